const assert = require('node:assert/strict');
const { once } = require('node:events');
const { PassThrough } = require('node:stream');
const { test } = require('node:test');
const { measured, setLogger } = require('otel-actuator');
const { readTimer, reset, setClock } = require('otel-actuator/testing');
const { BehaviorSubject } = require('rxjs');
const { localScrape } = require('../support/scrape');

test('a Subject comes back as itself', async () => {
  const subject = new BehaviorSubject(1);
  assert.equal(measured('subject', () => subject)(), subject);
  assert.equal((await localScrape()).value('subject_seconds_count'), 1);
});

test('calls that return one stream share their listeners, and all are counted', async () => {
  const stream = new PassThrough();
  const get = measured('shared_stream', () => stream);
  for (let call = 0; call < 1200; call++) get();
  assert.equal(stream.listenerCount('close'), 1);
  await once(stream.destroy(), 'close');
  assert.equal((await localScrape()).value('shared_stream_seconds_count'), 1200);
});

test('each of thousands of calls that wait for one result has its own duration and the outcome', (t) => {
  const clock = setClock();
  t.after(reset);
  const rows = (function* () {
    yield 1;
  })();
  const [get, other] = ['crowd', 'other'].map((name) => measured(name, () => rows));
  for (let call = 0; call < 3000; call++) {
    get();
    clock.advance('1s');
  }
  other();
  clock.advance('1s');
  assert.throws(() => rows.throw(new Error()));
  assert.deepEqual(readTimer('crowd', { status: 'error' }), { count: 3000, sum: (3000 * 3003) / 2, max: 3001 });
  assert.deepEqual(readTimer('other', { status: 'error' }), { count: 1, sum: 1, max: 1 });
});

test('a stream that never ends holds a bounded number of calls, and one line says so', (t) => {
  const lines = [];
  setLogger({ info() {}, warn: (line) => lines.push(line), error() {} });
  t.after(() => setLogger(undefined));
  const stream = new PassThrough();
  const get = measured('endless', () => stream);
  for (let call = 0; call < 101_005; call++) get();
  assert.equal(readTimer('endless').count, 5);
  assert.equal(lines.filter((line) => line.includes('too many calls wait')).length, 1);
});

test('a constructor sees its own class, or the subclass, as new.target', () => {
  class Base {
    target = undefined;
    constructor() {
      this.target = new.target;
    }
  }
  for (const options of [{}, { concurrency: true }]) {
    const Timed = measured(options, Base);
    class Derived extends Timed {}
    assert.equal(new Timed().target, Base);
    assert.equal(new Derived().target, Derived);
  }
});
