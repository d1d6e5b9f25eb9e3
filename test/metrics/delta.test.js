const assert = require('node:assert/strict');
const { test } = require('node:test');
const { gainSince } = require('../../dist/metrics/delta');

const totals = (sum, counts, offset, fine) => ({
  sum,
  counts,
  exponential: { scale: 4, zeroCount: 0, offset, counts: fine },
});

test('a gain holds what is new, and no bucket that only earlier values filled', () => {
  assert.deepEqual(gainSince(totals(2, [2, 0], 0, [2]), totals(5, [2, 1], 0, [2, 0, 1])), totals(3, [0, 1], 2, [1]));
});

test('totals of which any has fallen were reset, unless they may fall', () => {
  const before = totals(5, [2, 1], 0, [2, 0, 1]);
  for (const now of [
    totals(4, [2, 1], 0, [2, 0, 1]),
    totals(9, [1, 3], 0, [2, 0, 2]),
    totals(9, [2, 2], 0, [1, 1, 2]),
  ]) {
    assert.equal(gainSince(before, now), now);
  }
  assert.equal(gainSince({ sum: 5, counts: [] }, { sum: 3, counts: [] }, { mayFall: true }).sum, -2);
});
