const assert = require('node:assert/strict');
const { best, contest, reportLimit, reportRatio, spawnWorker } = require('../contest');
const { get } = require('../load');

const NAMES = ['ours', 'prom-client', '@platformatic/prom-client', 'stock'];
/** Rounds of a few milliseconds for each. */
const callsOf = (name) => (name === 'stock' ? 4000 : 20_000);

const KINDS = [
  ['counter', '`counter.add`', 0.75],
  ['histogram', '`histogram.record`', 0.3],
  ['wholeHistogram', '`histogram.record` with whole-number bounds', 0.3],
  ['timer', 'call with a `tags` function', 0.3],
];

/** The counts in a scrape that are above 0, one for each label set. */
function countsIn(text) {
  const samples = text.matchAll(/^work\w*_(?:count|total)\{.*country=.*\} (\S+)$/gm);
  return Array.from(samples, ([, value]) => Number(value)).filter((value) => value > 0);
}

module.exports = async (rounds) => {
  for (const [kind, title, target] of KINDS) {
    const allocated = [];
    for (const sets of [1, 8, 1000]) {
      const results = await contest(NAMES, {
        rounds: rounds * 3,
        warmUp: 15,
        start: (name) => spawnWorker('labels.js', name, kind, sets),
        round: (worker, name) => worker.ask('call', callsOf(name)),
        async check(worker, name, turns) {
          const counts = countsIn(await get(worker.ready, '/metrics', true));
          assert.deepEqual(counts, Array(sets).fill((turns * callsOf(name)) / sets), name);
          if (name === 'ours') allocated.push(await worker.ask('allocated', 5000));
        },
      });
      const work = `${title}, ${sets.toLocaleString('en')} label set${sets > 1 ? 's' : ''}`;
      const peer = best(results['prom-client'], results['@platformatic/prom-client']);
      reportRatio(work, 'ns', results.ours, peer, target);
      if (sets === 8) reportRatio(work, 'ns', results.ours, results.stock);
    }
    reportLimit(`${title}: allocation`, 'B', Math.max(...allocated), 1);
  }
};
