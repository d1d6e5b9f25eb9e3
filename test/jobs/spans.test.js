const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { context, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } = require('@opentelemetry/api');
const { availability, currentRequest, job, measured, otel } = require('otel-actuator');
const { readJobRuns, readTimer } = require('otel-actuator/testing');
const { runScript, waitFor } = require('../support/app');
const { call, listening, started } = require('../support/management');

const step = measured({ methodName: 'step' }, () => sleep(2));
const stepsOf = ({ spans }) => spans.map(({ name }) => name);

test('jobs and spans', async (t) => {
  const ended = [];
  const done = async () => {};
  otel.use({ spanProcessors: [{ onStart() {}, onEnd: (span) => ended.push(span), forceFlush: done, shutdown: done }] });
  const { port } = await started(t, { health: { readyOn: 'jobs' } });
  const tracer = trace.getTracer('a-broker');
  const named = (name) => ended.filter((span) => span.name === name);
  function consume(name, handler, attributes = {}, parent = ROOT_CONTEXT) {
    const options = { kind: SpanKind.CONSUMER, attributes: { 'messaging.system': 'test', ...attributes } };
    const span = tracer.startSpan(name, options, parent);
    return context.with(trace.setSpan(parent, span), handler, undefined, span).finally(() => span.end());
  }

  await t.test("a consumer's span is a run, with its steps and its error, and makes the process ready", async () => {
    assert.equal(availability.isReady(), false);
    await consume('orders process', async (span) => {
      await step();
      await tracer.startActiveSpan('inner', (inner) => step().finally(() => inner.end()));
      span.recordException(new RangeError('too many'));
      span.setStatus({ code: SpanStatusCode.ERROR });
    });
    const [run] = await readJobRuns({ name: 'orders process' });
    assert.deepEqual([run.outcome, run.error.type, run.error.message], ['error', 'RangeError', 'too many']);
    assert.deepEqual(stepsOf(run), ['step', 'inner']);
    assert.equal(run.spans[0].count, 2);
    assert.equal(run.traceId, named('orders process')[0].spanContext().traceId);
    assert.equal(named('orders process').length, 1);
    assert.equal(readTimer('messaging.process.duration').count, 1);
    await waitFor(availability.isReady);
  });

  await t.test('a poll for messages is none, and a handler from job() is one run in the same trace', async () => {
    await consume('orders receive', done, { 'messaging.operation.type': 'receive' });
    await consume('orders receive', done, { 'messaging.operation': 'receive' });
    const handle = () => context.with(context.active(), step);
    await consume('mails process', job('send-mail', handle));
    const [run, before] = await readJobRuns();
    assert.deepEqual([run.name, stepsOf(run), before.name], ['send-mail', ['step'], 'orders process']);
    assert.equal(run.traceId, named('mails process')[0].spanContext().traceId);
    assert.doesNotMatch((await call(port, '/metrics')).text, /job_name="(mails process|orders receive)"/);
  });

  await t.test("a job has a root span that links to its request's, and a consumer leaves the request", async () => {
    const seen = [];
    const report = job('report', async () => {
      tracer.startSpan('child').end();
      throw new Error('no paper');
    });
    const server = http.createServer(async (_, response) => {
      await report().catch(() => {});
      await consume('local process', async () => seen.push(currentRequest()), {}, context.active());
      response.end();
    });
    await call(await listening(t, server), '/');
    const request = await waitFor(() => ended.find(({ kind }) => kind === SpanKind.SERVER));
    const [span] = named('report');
    assert.equal(span.parentSpanContext, undefined);
    assert.notEqual(span.spanContext().traceId, request.spanContext().traceId);
    assert.equal(span.links[0].context.spanId, request.spanContext().spanId);
    assert.equal(span.status.code, SpanStatusCode.ERROR);
    assert.equal(named('child')[0].parentSpanContext.spanId, span.spanContext().spanId);
    const [run] = await readJobRuns({ name: 'report' });
    assert.deepEqual([run.traceId, stepsOf(run), seen], [span.spanContext().traceId, ['child'], [undefined]]);
  });

  await t.test("a library's task that calls a job has one span, with the job's name", async () => {
    const inner = job('nightly', done);
    const before = ended.length;
    await new (require('cron').CronJob)('0 0 * * *', () => inner(), null, false).fireOnTick();
    await waitFor(() => named('nightly').length > 0);
    assert.equal(ended.length, before + 1);
  });

  await t.test("kafkajs's own instrumentation makes a run of each message", async () => {
    const { KafkaJsInstrumentation } = require('@opentelemetry/instrumentation-kafkajs');
    const instrumentation = new KafkaJsInstrumentation();
    otel.use({ instrumentations: [instrumentation] });
    // What it puts around `eachMessage`, with no broker behind it.
    const eachMessage = instrumentation._getConsumerEachMessagePatch({})(async () => {
      await step();
      throw new SyntaxError('bad message');
    });
    await assert.rejects(eachMessage({ topic: 'payments', partition: 0, message: { offset: '1', headers: {} } }));
    const [run] = await readJobRuns();
    assert.deepEqual([run.name, run.error.type, stepsOf(run)], ['process payments', 'SyntaxError', ['step']]);
  });
});

test("under another SDK, a job has that one's root span, and no request", async () => {
  const { stdout, stderr } = await runScript(
    `const { trace } = require('@opentelemetry/api');
    const { NodeSDK } = require('@opentelemetry/sdk-node');
    const ended = [];
    const keep = { onStart() {}, onEnd: (span) => ended.push(span), async forceFlush() {}, async shutdown() {} };
    new NodeSDK({ spanProcessors: [keep], metricReaders: [], logRecordProcessors: [], autoDetectResources: false }).start();
    const { currentRequest, job, start } = require('otel-actuator');
    start({ port: false });
    const run = job('mail', async () => {
      await new Promise(setImmediate);
      return [currentRequest() === undefined, trace.getActiveSpan().name];
    });
    const server = require('node:http').createServer((_, response) =>
      trace.getTracer('app').startActiveSpan('outer', async (outer) => {
        const seen = await run();
        const [{ parentSpanContext, links }] = ended;
        const isLinked = links[0].context.spanId === outer.spanContext().spanId;
        response.end(JSON.stringify([...seen, parentSpanContext === undefined, isLinked, currentRequest().method]));
      }),
    );
    server.listen(0, '127.0.0.1', async () => {
      console.log(await (await fetch('http://127.0.0.1:' + server.address().port)).text());
      process.exit();
    });`,
    { preload: false },
  );
  assert.equal(stdout.trim(), '[true,"mail",true,true,"GET"]', stderr);
});
