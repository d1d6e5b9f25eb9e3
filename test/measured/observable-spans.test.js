const assert = require('node:assert/strict');
const { test } = require('node:test');
const { trace } = require('@opentelemetry/api');
const { measured, otel, start } = require('otel-actuator');
const rx = require('rxjs');

test('each subscription runs inside a span of its own, and the call has no other', async (t) => {
  const ended = [];
  otel.use({
    spanProcessors: [{ onStart() {}, onEnd: (span) => ended.push(span), async forceFlush() {}, async shutdown() {} }],
  });
  t.after(start({ port: false }).stop);
  const child = () => trace.getTracer('app').startSpan('child').end();

  for (const members of [{}, { own: true }]) {
    const load = measured({ span: true }, () => {
      child();
      const later = async () => child(await null);
      return Object.assign(rx.defer(later), members);
    });
    const loading = load();
    await rx.lastValueFrom(loading);
    await rx.lastValueFrom(loading);

    const spans = ended.splice(0);
    const ids = spans.filter(({ name }) => name !== 'child').map((span) => span.spanContext().spanId);
    const parents = spans.filter(({ name }) => name === 'child').map((span) => span.parentSpanContext?.spanId);
    assert.equal(ids.length, 2);
    assert.deepEqual(parents, [ids[0], ids[0], ids[1]]);
  }
});
