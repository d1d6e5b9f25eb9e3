const assert = require('node:assert/strict');
const { test } = require('node:test');
const { endpoint, health, info, loggers, observeCache } = require('otel-actuator');
const { started } = require('../../support/management');

// How to register a thing that shows `value`, the path that shows it, and where in the answer.
const KINDS = {
  'health.register()': [
    (value) => health.register('twice', () => ({ status: 'UP', details: { value } })),
    'health/twice',
    (body) => body.details?.value,
  ],
  'endpoint()': [(value) => endpoint('twice', { read: () => ({ value }) }), 'twice', (body) => body.value],
  'info.add()': [(value) => info.add('twice', value), 'info', (body) => body.twice],
  'loggers.add()': [
    (value) => loggers.add('twice', { getLevel: () => ['', 'info', 'warn', 'error'][value], setLevel() {} }),
    'loggers/twice',
    (body) => ({ INFO: 1, WARN: 2, ERROR: 3 })[body.effectiveLevel],
  ],
  'observeCache()': [(value) => observeCache('twice', () => ({ size: value })), 'caches/twice', (body) => body.size],
};

for (const [caller, [register, path, read]] of Object.entries(KINDS)) {
  test(`${caller} replaces an earlier name with one warning, and only the last remover removes it`, async (t) => {
    const { url, lines } = await started(t);
    const shown = async () => read(await (await fetch(`${url}/actuator/${path}`)).json());
    const [first, , last] = [1, 2, 3].map(register);
    first();
    assert.equal(await shown(), 3);
    assert.equal(lines.filter((line) => line.includes(`${caller}: "twice" is registered again`)).length, 1);
    last();
    assert.equal(await shown(), undefined);
  });
}

test('a cache that is registered again counts each look-up once', async (t) => {
  const { url } = await started(t);
  const cache = new Map([['a', 1]]);
  observeCache('again', cache);
  cache.get('a');
  t.after(observeCache('again', cache));
  cache.get('a');
  assert.equal((await (await fetch(`${url}/actuator/caches/again`)).json()).hits, 2);
});

test("a built-in endpoint's id is refused", () => {
  assert.throws(() => endpoint('health', { read() {} }), /built-in/);
});
