const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { LabelIndex } = require('../../dist/metrics/label-index');
const { runScript } = require('../support/app');

test('a label set finds what was remembered for that very spelling, and nothing else', () => {
  const plain = fc.constantFrom('', '1', 1, 1n, true, null, undefined, Number.NaN, 'a longer text than a few bytes');
  const value = fc.oneof(plain, fc.array(plain, { maxLength: 2 }));
  const labels = fc.dictionary(fc.constantFrom('a', 'b', '', '0', '__proto__'), value, { maxKeys: 3 });
  const spelling = (set) => fc.stringify(Object.entries(set));
  const property = fc.property(fc.array(labels, { size: 'medium' }), fc.array(labels), (known, others) => {
    const index = new LabelIndex();
    for (const set of known) index.remember(set, spelling(set));
    const spellings = new Set(known.map(spelling));
    for (const set of [...known, ...others]) {
      assert.equal(index.find(set), spellings.has(spelling(set)) ? spelling(set) : undefined);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('inherited members are no labels, and an object that may change is not remembered', () => {
  const index = new LabelIndex();
  const changing = {};
  index.remember({}, 'none');
  index.remember({ a: changing }, 'object');
  assert.equal(index.find(Object.create({ a: 1 })), 'none');
  assert.equal(index.find({ a: changing }), undefined);
});

/** What `body` prints, with `meter`, and `held()` for the bytes in use. */
async function measure(body) {
  const { stdout, stderr } = await runScript(
    `const meter = require('@opentelemetry/api').metrics.getMeter('app');
    const held = () => { gc(); gc(); const { heapUsed, arrayBuffers } = process.memoryUsage(); return heapUsed + arrayBuffers; };
    ${body}`,
    { flags: ['--expose-gc'], env: { ACTUATOR_PORT: 'false' } },
  );
  assert.notEqual(stdout, '', stderr);
  return Number(stdout);
}

test('endless spellings of one series, and endless series, take bounded memory', async () => {
  const grown = await measure(`
    const counter = meter.createCounter('c');
    const before = held();
    for (let id = 0; id < 50000; id++) counter.add(1, { ['unset' + id]: undefined });
    for (let id = 0; id < 50000; id++) counter.add(1, { id });
    console.log(String(held() - before));`);
  assert.ok(grown < 4e6, `${grown} bytes`);
});

test('a series holds only its own bytes of a label, and at most 3 KB', async () => {
  const each = await measure(`
    const histogram = meter.createHistogram('h', { unit: 's' });
    const before = held();
    for (let id = 0; id < 2000; id++) {
      const user = (id + 'x'.repeat(90000)).slice(0, 40);
      for (const seconds of [1e-6, 0.1, 3600]) histogram.record(seconds, { user, plan: 'free' });
    }
    console.log(String((held() - before) / 2000));`);
  assert.ok(each < 3072, `${each} bytes`);
});

test('a known label set allocates nothing, in either order', async () => {
  const each = await measure(`
    const [counter, histogram] = [meter.createCounter('c'), meter.createHistogram('h')];
    const sets = [{ a: 'x', b: 200 }, { b: 200, a: 'x' }, { a: 'y', list: [1, 2] }];
    const run = (calls) => { for (let call = 0; call < calls; call++) { counter.add(1, sets[call % 3]); histogram.record(7, sets[call % 3]); } };
    const used = () => require('node:v8').getHeapStatistics().used_heap_size;
    let least = Infinity;
    for (let round = 0; round < 300 && least >= 1; round++) {
      run(50000);
      gc();
      const before = used();
      run(10000);
      least = Math.min(least, Math.abs(used() - before) / 10000);
    }
    console.log(String(least));`);
  assert.ok(each < 1, `${each} bytes`);
});
