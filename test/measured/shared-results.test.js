const assert = require('node:assert/strict');
const { once } = require('node:events');
const { PassThrough } = require('node:stream');
const { test } = require('node:test');
const { measured } = require('otel-actuator');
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
