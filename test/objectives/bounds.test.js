const assert = require('node:assert/strict');
const { test } = require('node:test');
const { measured } = require('otel-actuator');
const { started } = require('../support/management');
const { localScrape } = require('../support/scrape');

test('objectives keep to maxSeries, count what passes it, and put the options first', async (t) => {
  const objective = (name) => ({ name, success: 0.9, latency: { under: '1s', share: 0.9 } });
  const long = 'm'.repeat(300);
  for (const name of ['long.job', 'long_job'])
    measured({ name, methodName: long, objective: objective('long') }, () => 1)();
  const add = (from) => {
    for (let at = from; at < from + 100; at++)
      measured({ methodName: `m${at}`, objective: objective(`o${at}`) }, () => 1)();
  };
  add(0);
  const { lines } = await started(t, { maxSeries: 20, objectives: { search: { route: '/search', success: 0.99 } } });
  add(100);
  const { all, value } = await localScrape();
  // The route has one indicator and every other objective two, so nine of those fit: "long", with one source, and eight more.
  assert.equal(all('actuator_objective_info').length, 11);
  assert.equal(value('actuator_objective_info', { otel_metric_overflow: 'true' }), 1);
  assert.equal(value('actuator_objective_info', { objective: 'search' }), 1);
  assert.equal(value('actuator_objective_target_ratio', { objective: 'search' }), 0.99);
  assert.equal(value('actuator_objective_achieved_ratio', { objective: 'long', indicator: 'success' }), 1);
  for (const name of ['target', 'achieved', 'budget_left'])
    assert.ok(all(`actuator_objective_${name}_ratio`).length <= 21);
  assert.equal((await localScrape()).value('actuator_dropped_total', { kind: 'objective_sources' }), 192);
  for (let at = 0; at < 100; at++) measured({ methodName: `shared${at}`, objective: objective('o0') }, () => 1)();
  assert.equal((await localScrape()).all('actuator_objective_info').length, 21);
  assert.equal(lines.filter((line) => line.includes('objectives have reached')).length, 1);
});
