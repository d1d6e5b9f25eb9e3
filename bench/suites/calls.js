const assert = require('node:assert/strict');
const { best, contest, reportLimit, reportRatio, spawnWorker } = require('../contest');
const { countIn, get } = require('../load');

const CALLS = 50_000;
const NAMES = ['ours', 'clock reads', 'prom-client', '@platformatic/prom-client', 'stock'];

module.exports = async (rounds) => {
  for (const [kind, functions] of [
    ['sync', 1],
    ['sync', 200],
    ['async', 1],
    ['async', 200],
  ]) {
    const allocated = {};
    const results = await contest(NAMES, {
      rounds: rounds * 6,
      warmUp: 10,
      start: (name) => spawnWorker('calls.js', name, kind, functions),
      round: (worker) => worker.ask('call', CALLS),
      async check(worker, name, turns) {
        if (worker.ready) assert.equal(countIn(await get(worker.ready, '/metrics', true), 'work'), turns * CALLS, name);
        if (kind === 'sync') allocated[name] = await worker.ask('allocated', 5000);
      },
    });
    const work = `${kind} call, ${functions} function${functions > 1 ? 's' : ''}`;
    const peer = best(results['prom-client'], results['@platformatic/prom-client']);
    reportRatio(work, 'ns', results.ours, results['clock reads'], kind === 'sync' ? 1.25 : 1.4);
    reportRatio(work, 'ns', results.ours, peer, kind === 'sync' ? 0.3 : undefined);
    if (functions === 1) reportRatio(work, 'ns', results.ours, results.stock);
    if (kind === 'sync')
      reportLimit(
        `${work}: allocation (clock reads: ${Math.round(allocated['clock reads'])} B)`,
        'B',
        allocated.ours,
        1,
      );
  }
};
