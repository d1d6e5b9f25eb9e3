const assert = require('node:assert/strict');
const { test } = require('node:test');
const { runScript } = require('../support/app');

test('by ratio a trace is sampled whole, and its other spans record but reach no processor', async () => {
  const script = `const { trace } = require('@opentelemetry/api'); const done = async () => {};
    const tracer = trace.getTracer('app'), started = new Set(), traces = new Set();
    const processor = { onStart: (span) => started.add(span), onEnd() {}, forceFlush: done, shutdown: done };
    require('otel-actuator').otel.use({ spanProcessors: [processor] });
    const state = (span) => [span.spanContext().traceFlags, span.isRecording(), started.has(span)];
    for (let n = 0; n < 200; n++)
      tracer.startActiveSpan('root', (root) => traces.add([state(root), state(tracer.startSpan('child'))].join(' ')));
    console.log(JSON.stringify([...traces].sort()));`;
  const env = { OTEL_TRACES_SAMPLER: 'traceidratio', OTEL_TRACES_SAMPLER_ARG: 0.5 };
  const { stdout, stderr } = await runScript(script, { env });
  assert.deepEqual(JSON.parse(stdout), ['0,true,false 0,true,false', '1,true,true 1,true,true'], stderr);
});
