const assert = require('node:assert/strict');
const { once } = require('node:events');
const { PassThrough, Readable } = require('node:stream');
const { beforeEach, test } = require('node:test');
const { measureAll, measured } = require('otel-actuator');
const { readTimer, reset, setClock } = require('otel-actuator/testing');
const rx = require('rxjs');
const { runScript } = require('../support/app');
const { localScrape } = require('../support/scrape');

let clock;
beforeEach(() => {
  reset();
  clock = setClock();
});
const tally = (tags) => ['success', 'error'].map((status) => readTimer('t', { ...tags, status }).count).join('/');
const boom = new Error('boom');
const fail = () => {
  throw boom;
};

// Options that need more than a timer take another path, which must behave alike.
for (const [path, options] of [
  ['plain', 't'],
  ['with extras', { name: 't', errorIf: () => false, concurrency: true }],
]) {
  const timed = (fn) => measured(options, fn);

  test(`${path}: a synchronous function stays one, with its receiver, errors and looks`, () => {
    const symbol = Symbol('mark');
    const original = Object.assign(
      function handler(a, _b, _c, _d) {
        return [this, a];
      },
      { own: 1, [symbol]: 2 },
    );
    const wrapper = timed(original);
    assert.deepEqual([wrapper.name, wrapper.length, wrapper.own, wrapper[symbol]], ['handler', 4, 1, 2]);
    assert.deepEqual(wrapper.call('self', 5), original.call('self', 5));
    assert.throws(timed(fail), (error) => error === boom);
    assert.equal(tally(), '1/1');
    assert.equal(timed(async () => {}).constructor.name, 'AsyncFunction');
    assert.equal(new (timed(Map))([[1, 2]]).get(1), 2);
  });

  test(`${path}: a promise is timed until it settles`, async () => {
    const later = () => Promise.resolve().then(() => clock.advance(40) ?? 'value');
    assert.deepEqual([await timed(later)(), await timed(async () => later())()], ['value', 'value']);
    await assert.rejects(timed(async () => fail())(), (error) => error === boom);
    assert.deepEqual([tally(), readTimer('t').sum], ['2/1', 0.08]);
  });

  test(`${path}: a promise keeps its members and class, and a lazy thenable does not run`, async () => {
    class Query extends Promise {
      #sql = 'private';
      sql() {
        return this.#sql;
      }
    }
    for (const rich of [Object.assign(Promise.resolve(1), { abort() {} }), Query.resolve(1)]) {
      const kind = rich.constructor;
      assert.equal(timed(() => rich)(), rich);
      assert.deepEqual([await rich, rich.constructor], [1, kind]);
    }
    // biome-ignore lint/suspicious/noThenProperty: that is the case under test
    const lazy = { then: () => assert.fail('it ran') };
    assert.equal(timed(() => lazy)(), lazy);
    const strict = new Proxy({}, { get: fail });
    assert.ok(timed(() => strict)() === strict);
    assert.equal(tally(), '4/0');
  });

  test(`${path}: generators are timed until they end, fail or are closed`, async () => {
    const numbers = timed(function* (bad) {
      clock.advance(yield 1);
      if (bad) fail();
    });
    const running = numbers();
    running.next();
    assert.equal(tally(), '0/0');
    running.next(30);
    running.next();
    assert.deepEqual([tally(), readTimer('t').sum], ['1/0', 0.03]);
    const [first] = numbers();
    assert.throws(() => [...numbers(true)]);
    const letters = timed(async function* (bad) {
      yield 'a';
      if (bad) fail();
    });
    assert.deepEqual([first, await Readable.from(letters()).toArray()], [1, ['a']]);
    await assert.rejects(Readable.from(letters(true)).toArray());
    assert.equal(tally(), '3/2');
  });

  test(`${path}: a stream is not started, and its error is not swallowed`, async () => {
    const open = timed(() => new PassThrough());
    const stream = open().end('text');
    await once(stream, 'finish');
    assert.deepEqual([stream.readableFlowing, stream.listenerCount('error'), tally()], [null, 0, '0/0']);
    assert.equal(String(await stream.toArray()), 'text');
    assert.throws(() => open().emit('error', boom), /boom/);
    await once(open().destroy(), 'close');
    assert.equal(tally(), '2/1');
  });

  test(`${path}: an observable is timed per subscription`, async () => {
    const subject = new rx.Subject();
    const values = timed(() => subject.asObservable())();
    clock.advance(1000);
    const last = rx.lastValueFrom(values);
    values.subscribe().unsubscribe();
    clock.advance(20);
    subject.next(7);
    subject.complete();
    assert.deepEqual([await last, tally(), readTimer('t').sum], [7, '2/0', 0.02]);
    await assert.rejects(rx.lastValueFrom(timed(() => rx.throwError(() => boom))().pipe(rx.retry(1))), /boom/);
    assert.deepEqual(
      await rx.lastValueFrom(timed(() => rx.range(0, Infinity))().pipe(rx.take(2), rx.toArray())),
      [0, 1],
    );
    assert.equal(tally(), '3/2');
  });
}

for (const promise of [
  "Promise.reject(new Error('boom'))",
  "Object.assign(Promise.reject(new Error('boom')), { abort() {} })",
]) {
  test(`${promise} is unhandled exactly when it would have been`, async () => {
    const wrap = `const call = require('otel-actuator').measured(() => ${promise});`;
    const count = `let n = 0; process.on('unhandledRejection', () => n++).on('exit', () => console.log(n)); ${wrap}`;
    const runs = [
      `${count} call()`,
      `${count} call().catch(() => {}); (async () => { try { await call(); } catch {} })()`,
      `${wrap} call()`,
    ];
    const [ignored, caught, crashed] = await Promise.all(runs.map((script) => runScript(script)));
    assert.deepEqual([ignored.stdout, caught.stdout, crashed.code], ['1\n', '0\n', 1]);
  });
}

test('the default name, the file as class, and both statuses from the first call', async () => {
  measured(function find() {})();
  const counts = (await localScrape())
    .all('method_duration_seconds_count')
    .map(({ labels, value }) => ({ ...labels, value }));
  const names = { class_name: 'test/measured/wrapping.test', method_name: 'find' };
  assert.deepEqual(counts, [
    { ...names, status: 'success', value: 1 },
    { ...names, status: 'error', value: 0 },
  ]);
});

test('tags and errorIf, also when they throw', async () => {
  const tags = ({ args: [kind], result }) => (kind === 'bad' ? fail() : { kind, result });
  const check = measured(
    { name: 't', tags, errorIf: (result) => (result === 0 ? fail() : result < 0) },
    (_kind, value) => value,
  );
  assert.deepEqual([check('a', 1), check('a', -1), check('bad', 2), check('b', 0)], [1, -1, 2, 0]);
  assert.deepEqual([tally({ kind: 'a' }), tally({ result: -1 }), tally()], ['1/1', '0/1', '3/1']);
  assert.equal((await localScrape()).value('actuator_errors_total'), 2);
});

test('buckets, a range, no histogram, and the gauge of running calls', async () => {
  measured({ name: 'own-buckets', buckets: [2, 0.5], description: 'Mine.' }, () => {})();
  measured({ name: 'range', minExpected: '1s', maxExpected: 1100 }, () => {})();
  const gate = new EventTarget();
  const call = measured({ name: 'bare', histogram: false, concurrency: true }, () => once(gate, 'open'))();
  const { all, value, text } = await localScrape();
  const bounds = (name) =>
    all(`${name}_seconds_bucket`, { status: 'success' })
      .map(({ labels }) => labels.le)
      .join();
  assert.deepEqual(['own_buckets', 'range', 'bare'].map(bounds), ['0.5,2.0,+Inf', '1.0,1.073741824,1.1,+Inf', '']);
  assert.match(text, /^# HELP own_buckets_seconds Mine\.$/m);
  assert.equal(value('bare_active_calls'), 1);
  gate.dispatchEvent(new Event('open'));
  await call;
  assert.equal((await localScrape()).value('bare_active_calls'), 0);
});

test('bad options throw when wrapping', () => {
  assert.throws(() => measured({ nmae: 'x', buckets: ['a'] }, fail), /did you mean "name"[\s\S]*buckets must be/);
  assert.throws(
    () => measured({ tags: { le: 1, status: 2 } }, fail),
    /"le" is a reserved[\s\S]*"status" is a reserved/,
  );
  assert.throws(() => measured({ errorIf: async () => true }, fail), /errorIf must not be async/);
  assert.throws(() => measured('name', { span: true }, fail), /the options may hold `name`/);
  assert.throws(() => measured('name'), /needs the function/);
  assert.throws(() => measured({ objective: { name: 'a', success: 99.9 } }, fail), /between 0 and 1/);
  assert.throws(() => measureAll(Object.freeze({ a() {} })), /"a" cannot be replaced/);
});

test('measureAll times an instance, a class or a plain object, each call once', () => {
  class Base {
    #id = 1;
    inherited() {
      return this.#id;
    }
  }
  class Orders extends Base {
    arrow = () => 2;
    static make() {
      return new Orders();
    }
    get lazy() {
      return fail();
    }
    close() {}
  }
  const orders = measureAll(measureAll(new Orders(), { name: 't', exclude: ['close'] }), {
    name: 't',
    exclude: ['close'],
  });
  assert.deepEqual(
    [orders.inherited(), orders.arrow(), orders.close(), new Orders().inherited(), Object.keys(orders)],
    [1, 2, undefined, 1, ['arrow']],
  );
  assert.deepEqual([tally({ class_name: 'Base' }), tally({ class_name: 'Orders' })], ['1/0', '1/0']);
  measureAll(Orders, 't').make().close();
  measureAll({ load() {} }, 't').load();
  assert.deepEqual([tally({ class_name: 'Orders' }), tally({ method_name: 'load' })], ['3/0', '1/0']);
});

test('an objective gets an exact bound, and gauges that say how it stands', async () => {
  const objective = { name: 'checkout', success: 0.5, latency: { under: '250ms', share: 0.9 } };
  const pay = measured({ name: 'pay', objective }, (ms) => clock.advance(ms));
  for (const ms of [1, 2, 250, 251]) pay(ms);
  const { value } = await localScrape();
  assert.equal(value('pay_seconds_bucket', { le: '0.25' }), 3);
  assert.deepEqual(
    ['success', 'latency'].map((indicator) => value('actuator_objective_achieved_ratio', { indicator })),
    [1, 0.75],
  );
  assert.equal(value('actuator_objective_budget_left_ratio', { indicator: 'latency' }).toFixed(2), '-1.50');
  assert.throws(() => measured({ objective: { ...objective, success: 0.9 } }, fail), /already has other targets/);
});

test('a bucket bound is a number of seconds, or text with a unit', async () => {
  measured({ name: 'bounded', buckets: ['333ms', 2, '1m'] }, () => {})();
  const buckets = (await localScrape()).all('bounded_seconds_bucket', { status: 'success' });
  assert.deepEqual(
    buckets.map(({ labels }) => labels.le),
    ['0.333', '2.0', '60.0', '+Inf'],
  );
});

test("a result's getters named pipe, next and then are not run", () => {
  const read = [];
  const lazy = (object, ...names) => {
    for (const name of names) Object.defineProperty(object, name, { get: () => void read.push(name) });
    return object;
  };
  const give = measured('lazy_results', (result) => result);
  give(lazy({}, 'pipe', 'next', 'then'));
  give(lazy({ once() {} }, 'next', 'then'));
  assert.deepEqual(read, []);
  assert.equal(readTimer('lazy_results').count, 2);
});
