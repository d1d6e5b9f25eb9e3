const assert = require('node:assert/strict');
const { best, contest, reportLimit, reportRatio, spawnWorker, summary } = require('../contest');
const { countIn, get } = require('../load');

const LARGE = 'ours, 10,000';
const seriesOf = (name) => (name === LARGE ? 10_000 : 1000);

const PROTOBUF = 'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited';

async function reportNativeSize() {
  const worker = await spawnWorker('spread-timers.js', 1000);
  async function sizeOf(name, accept) {
    const headers = { accept, 'accept-encoding': 'identity' };
    const response = await fetch(`http://127.0.0.1:${worker.ready}/metrics`, { headers });
    assert.ok(response.headers.get('content-type').startsWith(accept.split(';')[0]), name);
    return { name, ...summary([(await response.arrayBuffer()).byteLength / 1000]) };
  }
  try {
    const [native, text] = [await sizeOf('native', PROTOBUF), await sizeOf('ours as text', 'text/plain')];
    reportRatio('native scrape of 1,000 timers', 'kB', native, text, 0.1);
  } finally {
    worker.stop();
  }
}

module.exports = async (rounds) => {
  let longestHold;
  const results = await contest(['ours', LARGE, 'prom-client', '@platformatic/prom-client', 'stock'], {
    rounds,
    async start(name) {
      // A function has two series, but stock shows only those that were recorded into.
      const functions = name === 'stock' ? 1000 : seriesOf(name) / 2;
      const worker = await spawnWorker('calls.js', name === LARGE ? 'ours' : name, 'sync', functions);
      await worker.ask('call', 100_000);
      return worker;
    },
    async round(worker) {
      const start = await worker.ask('cpuMicros');
      await get(worker.ready, '/metrics');
      return ((await worker.ask('cpuMicros')) - start) / 1000;
    },
    async check(worker, name) {
      if (name === LARGE) {
        await worker.ask('watchLoop');
        for (let scrape = 0; scrape < 5; scrape++) await get(worker.ready, '/metrics');
        longestHold = await worker.ask('longestHold');
      }
      const text = await get(worker.ready, '/metrics', true);
      assert.equal(countIn(text, 'work'), 100_000, name);
      assert.equal(text.match(/^work_seconds_bucket/gm).length, seriesOf(name) * 48, name);
    },
  });
  const work = 'scrape of 1,000 series';
  reportRatio(work, 'ms', results.ours, best(results['prom-client'], results['@platformatic/prom-client']), 0.25);
  reportRatio(work, 'ms', results.ours, results.stock);
  reportRatio('scrape of 10,000 series', 'ms', results[LARGE], { ...results.ours, name: 'ours of 1,000' }, 11);
  reportLimit('scrape of 10,000 series: longest hold of the event loop', 'ms', longestHold, 20);
  await reportNativeSize();
};
