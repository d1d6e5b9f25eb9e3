const assert = require('node:assert/strict');
const { beforeEach, test } = require('node:test');
const { context, trace } = require('@opentelemetry/api');
const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
const { TracerProvider } = require('@opentelemetry/sdk-trace');
const { measured } = require('otel-actuator');
const { readTimer, reset } = require('otel-actuator/testing');
const rx = require('rxjs');

const ended = [];
const processor = { onStart() {}, onEnd: (span) => ended.push(span), forceFlush() {}, shutdown() {} };
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors: [processor] }));

beforeEach(() => {
  reset();
  ended.length = 0;
});
const tally = () => ['success', 'error'].map((status) => readTimer('t', { status }).count);
const mark = (name) => trace.getTracer('app').startSpan(name).end();

test('an observable with a class or members of its own stays itself, timed per subscription', async () => {
  class Query extends rx.Observable {
    #id = 7;
    id() {
      return this.#id;
    }
  }
  const give = measured('t', (observable) => observable);
  const query = new Query(() => {
    throw new Error('boom');
  });
  assert.equal(give(give(query)), query);
  assert.equal(query.id(), 7);
  await assert.rejects(rx.firstValueFrom(query), /boom/);
  assert.deepEqual(tally(), [0, 1]);

  const seen = [];
  const piped = Object.assign(rx.of(1).pipe(rx.map((n) => n + 1)), { connect() {} });
  for (const source of [rx.connectable(rx.of(1)), rx.of(1).pipe(rx.publish()), piped]) {
    assert.equal(give(source), source);
    source.subscribe((value) => seen.push(value));
    source.connect();
  }
  assert.deepEqual(seen, [1, 1, 2]);
  assert.deepEqual(tally(), [3, 1]);

  const frozen = Object.freeze(new Query());
  assert.equal(give(frozen), frozen);
  assert.deepEqual(tally(), [4, 1]);
});

test('a generator that is returned again and again still runs, and every call is counted', () => {
  const shared = (function* () {
    yield 1;
  })();
  const give = measured('t', () => shared);
  for (let call = 0; call < 20_000; call++) give();
  assert.deepEqual([...give()], [1]);
  give();
  assert.deepEqual(tally(), [20_002, 0]);
});

const generators = {
  *sync() {
    try {
      yield mark('inside');
      yield mark('inside');
    } finally {
      mark('inside');
    }
  },
  async *async() {
    try {
      yield mark('inside');
      await new Promise(setImmediate);
      yield mark('inside');
    } finally {
      mark('inside');
    }
  },
};
for (const [kind, generator] of Object.entries(generators)) {
  test(`spans inside a generator (${kind}) are the call's children, and its consumer's are not`, async () => {
    const steps = measured({ span: true, className: 'A', methodName: 'b' }, generator)();
    await steps.next();
    mark('outside');
    await steps.next();
    await steps.return();
    const nameOf = (id) => ended.find((span) => span.spanContext().spanId === id)?.name;
    assert.deepEqual(
      ended.map((span) => `${span.name} in ${nameOf(span.parentSpanContext?.spanId)}`),
      ['inside in A.b', 'outside in undefined', 'inside in A.b', 'inside in A.b', 'A.b in undefined'],
    );
  });
}

test('successIf counts an expected error as a success, which the caller still gets', async () => {
  const options = { name: 't', span: true, successIf: (error) => error.status < 500 };
  const find = measured(options, (error) => Promise.reject(error));
  for (const error of [{ status: 404 }, { status: 503 }, null]) {
    await assert.rejects(find(error), (thrown) => thrown === error);
  }
  assert.deepEqual(tally(), [1, 2]);
  assert.deepEqual(
    ended.map(({ status }) => status.code),
    [0, 2, 2],
  );
  const parse = measured({ name: 't', successIf: (error) => error instanceof SyntaxError }, JSON.parse);
  assert.throws(() => parse('{'), SyntaxError);
  assert.deepEqual(tally(), [2, 2]);
  assert.throws(() => measured({ successIf: async () => true }, find), /successIf must not be async/);
});
