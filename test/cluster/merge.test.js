const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { totalsOf, withWorkerLabel } = require('../../dist/metrics/group/families');
const { mergeFamilies } = require('../../dist/metrics/merge');

const bucketOf = (bounds, value) => bounds.filter((bound) => bound < value).length;

function histogram(bounds, values) {
  const counts = Array(bounds.length + 1).fill(0);
  for (const value of values) counts[bucketOf(bounds, value)]++;
  const sum = values.reduce((total, value) => total + value, 0);
  const point = { labels: {}, bounds, counts, sum, max: Math.max(0, ...values), exemplars: undefined };
  return { name: 'h', help: '', type: 'histogram', points: [point] };
}

const gauge = (merge, value, labels = {}) => ({
  name: 'g',
  help: '',
  type: 'gauge',
  merge,
  points: [{ labels, value }],
});

test('merged histograms equal one histogram of all the values', () => {
  const workers = fc.array(fc.array(fc.nat(20)), { minLength: 1 });
  const property = fc.property(workers, (lists) => {
    const merged = mergeFamilies(lists.map((values) => histogram([1, 5, 10], values)));
    assert.deepEqual(merged, [histogram([1, 5, 10], lists.flat())]);
  });
  fc.assert(property, { seed: 7 });
});

test('other bounds lose no value and never make one look faster', () => {
  const [{ points }] = mergeFamilies([histogram([2, 10], [1]), histogram([1, 5, 20], [1, 2, 15, 30])]);
  assert.deepEqual(points[0].counts, [2, 1, 2]);
});

test('gauges are kept apart, added up or reduced to the largest, as each asks', () => {
  const merged = (merge) =>
    mergeFamilies([3, 4].flatMap((value, worker) => withWorkerLabel([gauge(merge, value)], `${worker}`)))[0].points;
  assert.deepEqual(merged('sum'), [{ labels: {}, value: 7 }]);
  assert.deepEqual(merged('max'), [{ labels: {}, value: 4 }]);
  assert.deepEqual(merged(undefined), [
    { labels: { worker: '0' }, value: 3 },
    { labels: { worker: '1' }, value: 4 },
  ]);
});

test("the app's own worker label is kept under another name", () => {
  const [{ points }] = withWorkerLabel([gauge(undefined, 1, { worker: 'mail' })], '2');
  assert.deepEqual(points[0].labels, { exported_worker: 'mail', worker: '2' });
});

test('gauges and the recent maximum end with their worker', () => {
  const totals = totalsOf([gauge('sum', 1), histogram([1], [3])]);
  assert.deepEqual(
    totals.map(({ name, points }) => [name, points[0].sum, points[0].max]),
    [['h', 3, 0]],
  );
});

test('a sum is the same to the last digit in any order and grouping', () => {
  const seconds = fc.integer({ min: 1, max: 2 ** 30 }).map((microseconds) => microseconds / 1e6);
  const property = fc.property(fc.array(seconds, { minLength: 3 }), (values) => {
    const workers = values.map((value) => histogram([1], [value]));
    const retired = totalsOf(mergeFamilies(workers.slice(1).reverse()));
    const sumOf = (families) => mergeFamilies(families)[0].points[0].sum;
    assert.equal(sumOf([workers[0], ...retired]), sumOf(workers));
  });
  fc.assert(property, { seed: 7, numRuns: 1000 });
});
