const assert = require('node:assert/strict');
const { contest, reportRatio, spawnWorker, summary } = require('../contest');
const { pin } = require('../pinning');
const { connect, countIn, get } = require('../load');

const NAMES = ['bare', 'ours without spans', 'express-prom-bundle', 'ours', 'ours with a span processor', 'stock'];
const REQUESTS = 250;

/**
 * One set of fresh processes. Each one's figure is its mean over all rounds, since a round is too short to hold a fair
 * share of garbage collection. Rounds this short are what lets a difference of a few microseconds show through drift.
 */
async function heat() {
  const resident = {};
  const results = await contest(NAMES, {
    rounds: 60,
    warmUp: 40,
    async start(name) {
      const worker = await spawnWorker('express.js', name);
      pin(worker.pid, 'server');
      // Only now, since a new process inherits the cores of this one.
      if (name === NAMES.at(-1)) pin(process.pid, 'load');
      return { ...worker, load: await connect(worker.ready.app, (id) => `/orders/${id}`) };
    },
    async round(worker) {
      const start = await worker.ask('cpuMicros');
      await worker.load(REQUESTS);
      return ((await worker.ask('cpuMicros')) - start) / REQUESTS;
    },
    async check(worker, name, turns) {
      resident[name] = await worker.ask('megabytes', 'rss');
      if (name === 'bare') return;
      const text = await get(worker.ready.metrics, '/metrics', true);
      assert.equal(countIn(text, 'http_(?:server_)?request_duration'), turns * REQUESTS, name);
    },
  });
  pin(process.pid, 'any');
  return { cpu: (name) => results[name].mean, resident };
}

module.exports = async (rounds) => {
  const heats = [];
  for (let count = 0; count < rounds; count++) heats.push(await heat());
  const over = (name, figure) => ({ name, ...summary(heats.map(figure)) });
  const added = (name) => over(name, ({ cpu }) => cpu(name) - cpu('bare'));
  const size = (name) => over(name, ({ resident }) => resident[name]);
  const work = `CPU added to an Express request of ${Math.round(over('bare', ({ cpu }) => cpu('bare')).median)} µs`;
  reportRatio(work, 'µs', added('ours'), added('stock'), 0.75);
  reportRatio('the same with a span processor', 'µs', added('ours with a span processor'), added('stock'), 0.75);
  const spanless = 'the same with `http.spans: false`';
  reportRatio(spanless, 'µs', added('ours without spans'), added('express-prom-bundle'), 0.5);
  reportRatio('resident size after that load', 'MB', size('ours'), size('stock'), 1);
};
