const assert = require('node:assert/strict');
const { contest, reportRatio, spawnWorker } = require('../contest');
const { countIn, get, load } = require('../load');

const REQUESTS = 500;

module.exports = async (rounds) => {
  const resident = {};
  const results = await contest(['bare', 'ours', 'stock', 'ours without spans', 'express-prom-bundle'], {
    // The figure is a difference of two noisy ones, so it takes many more rounds.
    rounds: rounds * 10,
    warmUp: 20,
    start: (name) => spawnWorker('express.js', name),
    async round(worker) {
      const start = await worker.ask('cpuMicros');
      await load(worker.ready.app, REQUESTS, (id) => `/orders/${id}`);
      return ((await worker.ask('cpuMicros')) - start) / REQUESTS;
    },
    async check(worker, name, turns) {
      const megabytes = await worker.ask('megabytes', 'rss');
      resident[name] = { name, min: megabytes, median: megabytes };
      if (name === 'bare') return;
      const text = await get(worker.ready.metrics, '/metrics', true);
      assert.equal(countIn(text, 'http_(?:server_)?request_duration'), turns * REQUESTS, name);
    },
  });
  const added = (name) => ({
    name,
    min: results[name].min - results.bare.min,
    median: results[name].median - results.bare.median,
  });
  reportRatio('CPU added per Express request', 'µs', added('ours'), added('stock'), 0.75);
  reportRatio(
    'the same with `http.spans: false`',
    'µs',
    added('ours without spans'),
    added('express-prom-bundle'),
    0.5,
  );
  reportRatio('resident size after that load', 'MB', resident.ours, resident.stock, 1);
};
