const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { runApp, waitFor } = require('../support/app');
const { scrape } = require('../support/scrape');
const { read } = require('./pages');

const APP = path.join(__dirname, 'fixtures', 'every-metric.js');
const env = {
  ACTUATOR_BUILD_INFO: 'commit=0a1b2c3,branch=main',
  ACTUATOR_HTTP_ROUTES: '/route',
  ACTUATOR_OBJECTIVES: JSON.stringify({ route: { route: '/route', method: 'GET', success: 0.9 } }),
};

const described = (type, labels) => `${type}: ${[...new Set(labels)].sort().join(', ')}`;

function listed() {
  const names = (cell) => Array.from(cell.matchAll(/`(\w+)`/g), ([, name]) => name);
  const rows = read('docs/metrics.md').matchAll(/^\| (`[^|]*)\| (\w+) \|([^|]*)\|/gm);
  return Object.fromEntries(
    Array.from(rows).flatMap(([, metrics, type, labels]) =>
      names(metrics).map((name) => [name, described(type, names(labels))]),
    ),
  );
}

/** A histogram with a `_max` gauge is a timer. */
async function scraped(management) {
  const { text, all } = await scrape(management);
  const types = new Map(Array.from(text.matchAll(/^# TYPE (\S+) (\w+)/gm), ([, name, type]) => [name, type]));
  const metrics = {};
  for (const [name, type] of types) {
    if (name.endsWith('_max') && types.has(name.slice(0, -'_max'.length))) continue;
    const labels = all(type === 'histogram' ? `${name}_count` : name).flatMap((sample) => Object.keys(sample.labels));
    metrics[name] = described(types.has(`${name}_max`) ? 'timer' : type, labels);
  }
  return metrics;
}

test('the metrics page has the name, type and labels of every metric, and of no other', async (t) => {
  const alone = await runApp(t, APP, { env, server: false });
  const group = await runApp(t, APP, { env, server: false, args: ['with a thread'] });
  let found;
  const isComplete = async () => {
    // Only a group has these two, and it adds a label to most other gauges.
    const { actuator_workers, actuator_worker_stale } = await scraped(group.management);
    found = { ...(await scraped(alone.management)), actuator_workers, actuator_worker_stale };
    return Object.keys(listed()).every((name) => found[name]);
  };
  // What never appears shows in the comparison.
  await waitFor(isComplete, 'every metric', 30_000).catch(() => {});
  assert.deepEqual(listed(), found);
});
