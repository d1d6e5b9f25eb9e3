const assert = require('node:assert/strict');
const { AsyncLocalStorage } = require('node:async_hooks');
const { EventEmitter } = require('node:events');
const { beforeEach, test } = require('node:test');
const { PassThrough, Transform } = require('node:stream');
const { measureAll, setLogger } = require('otel-actuator');
const { readTimer, reset, setClock } = require('otel-actuator/testing');
const { runScript } = require('../support/app');

beforeEach(reset);

for (const options of [{ name: 't' }, { name: 't', concurrency: true }]) {
  const path = options.concurrency ? 'with extras' : 'plain';

  test(`${path}: a method that is not async gives its own promise, timed until it settles`, async () => {
    class Task extends Promise {
      constructor(id) {
        super((_, reject) => setImmediate(reject, new Error(id.toUpperCase())));
      }
    }
    const clock = setClock();
    const promises = [Promise.resolve(), Object.freeze(Promise.resolve()), new Task('a')];
    const service = measureAll({ give: (promise) => promise }, options);
    for (const promise of promises) assert.equal(service.give(promise), promise);
    clock.advance('1s');
    await new Promise(setImmediate);
    assert.equal(promises[2].constructor, Task);
    assert.deepEqual(readTimer('t', { status: 'success' }), { count: 2, sum: 2, max: 1 });
    assert.equal(readTimer('t', { status: 'error' }).count, 1);
  });

  test(`${path}: a stream's method that returns the stream has ended`, () => {
    class Log extends PassThrough {
      info() {
        return this;
      }
    }
    measureAll(new Log(), options).info().info();
    assert.equal(readTimer('t').count, 2);
  });
}

for (const [method, code] of [
  ['run() { const job = Promise.reject(new Error()); job.catch(() => {}); return job; }', 0],
  ['run() { const job = Object.assign(Promise.reject(new Error()), { id: 1 }); job.catch(() => {}); return job; }', 0],
  ['async run() { throw new Error(); }', 1],
  ['run: (async () => { throw new Error(); }).bind(null)', 1],
]) {
  test(`a caller that drops the promise of ${method} exits as it would have`, async () => {
    for (const wrap of ['', "require('otel-actuator').measureAll"]) {
      assert.equal((await runScript(`${wrap}({ ${method} }).run();`, { preload: false })).code, code);
    }
  });
}

test('a Transform flushes once, and its own methods are timed', async () => {
  class Batch extends Transform {
    _transform(chunk, _, done) {
      done(null, chunk);
    }
    _flush(done) {
      done(null, '.');
    }
  }
  assert.equal((await measureAll(new Batch(), 't').end('row').toArray()).join(''), 'row.');
  assert.equal(readTimer('t').count, 2);
});

test('nothing that a built-in class gives is wrapped', () => {
  const bases = [
    ...[Map, Array, Error, Date, EventTarget, AbortController, URLSearchParams, EventEmitter, AsyncLocalStorage],
    ...[require('node:net').Socket, require('node:http').Agent, require('node:zlib').Gzip],
    Object.getPrototypeOf(require('winston').Logger),
  ];
  for (const Base of bases) {
    const instance = new (class extends Base {
      own() {}
    })();
    const before = Reflect.ownKeys(instance);
    const added = Reflect.ownKeys(measureAll(instance)).filter((key) => !before.includes(key));
    assert.deepEqual(added, ['own'], Base.name);
  }
  const mixed = measureAll({ ...EventEmitter.prototype, Promise, own() {} });
  assert.deepEqual([mixed.emit, mixed.Promise], [EventEmitter.prototype.emit, Promise]);
});

test("a class of the app's that is named like a built-in one is timed", () => {
  class Server {
    run() {}
  }
  class Request extends Server {
    send() {}
  }
  const request = measureAll(new Request(), 't');
  request.run(request.send());
  assert.equal(readTimer('t').count, 2);
});

test('a target with nothing to time is warned of', (t) => {
  const lines = [];
  setLogger({ info() {}, warn: (line) => lines.push(line), error() {} });
  t.after(() => setLogger(undefined));
  const { push } = Transform.prototype;
  measureAll(new Map());
  measureAll(Transform);
  assert.equal(Transform.prototype.push, push);
  assert.match(lines.join('\n'), /no method to time on Map.*\n.*on Transform/);
});

test('for…in finds the methods of a class that is measured', () => {
  function Account() {}
  Account.prototype.save = () => {};
  measureAll(Account, 't');
  const account = new Account();
  for (const name in account) account[name]();
  assert.equal(readTimer('t').count, 1);
});

test('inherited methods do not become keys', () => {
  function Account() {
    this.id = 1;
  }
  Account.prototype.save = () => {};
  const account = measureAll(new Account(), 't');
  account.save();
  assert.deepEqual(account, new Account());
  assert.deepEqual([structuredClone(account), readTimer('t').count], [{ id: 1 }, 1]);
});
