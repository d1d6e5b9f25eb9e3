const assert = require('node:assert/strict');
const { test } = require('node:test');
const { isoDuration, parseDuration } = require('../../dist/core/time/duration');
const { toPlainData } = require('../../dist/core/data/plain-data');
const { RingBuffer } = require('../../dist/core/lists/ring-buffer');

test('durations', () => {
  assert.deepEqual([5, '5', '250ms', ' 1.5 S ', '1h30m'].map(parseDuration), [5, 5, 250, 1500, 5_400_000]);
  for (const bad of [-1, '', 'soon', '5x', '1s and more', Number.NaN]) assert.equal(parseDuration(bad), undefined);
  assert.deepEqual([0, 23, 10_000].map(isoDuration), ['PT0S', 'PT0.023S', 'PT10S']);
});

test('any value becomes bounded JSON', () => {
  const value = {
    big: 1n,
    apiKey: 's',
    text: 'a\0\uD800',
    get broken() {
      throw new Error('no');
    },
  };
  value.self = value;
  assert.deepEqual(toPlainData(value, { mask: true }), {
    big: '1',
    apiKey: '******',
    text: 'a\uFFFD\uFFFD',
    broken: '[unreadable: Error: no]',
    self: '[circular]',
  });
  assert.ok(JSON.stringify(toPlainData(Array(1e5).fill('x'.repeat(1000)))).length < 20_000);
});

test('a ring buffer keeps the newest, also when resized', () => {
  const ring = new RingBuffer(3);
  for (const item of [1, 2, 3, 4]) ring.push(item);
  assert.deepEqual(ring.toArray(), [2, 3, 4]);
  ring.resize(2);
  assert.deepEqual(ring.toArray(), [3, 4]);
});
