const assert = require('node:assert/strict');
const { contest, reportRatio, spawnWorker, summary } = require('../contest');
const { pin } = require('../pinning');
const { connect, countIn, get } = require('../load');

const NAMES = [
  'bare',
  'ours without spans',
  'express-prom-bundle',
  'ours',
  'ours with a span processor',
  'ours with instrumentation-http',
  'stock',
];
const REQUESTS = 250;
/** V8 sizes the young generation by what a process allocates while it loads, and the size sways the cost of a request. */
const EQUAL_YOUNG = ['--min-semi-space-size=16', '--max-semi-space-size=16'];

/** Workers inherit our flags. A size given on the command line is left as it is. */
async function spawnWith(flags, name) {
  const given = process.execArgv;
  process.execArgv = [...flags, ...given];
  try {
    return await spawnWorker('express.js', name);
  } finally {
    process.execArgv = given;
  }
}

/**
 * One set of fresh processes. Each one's figure is its mean over all rounds, since a round is too short to hold a fair
 * share of garbage collection. Rounds this short are what lets a difference of a few microseconds show through drift.
 */
async function heat(flags) {
  const resident = {};
  const results = await contest(NAMES, {
    rounds: 60,
    warmUp: 40,
    async start(name) {
      const worker = await spawnWith(flags, name);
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

async function measure(rounds, flags) {
  const heats = [];
  for (let count = 0; count < rounds; count++) heats.push(await heat(flags));
  const over = (name, figure) => ({ name, ...summary(heats.map(figure)) });
  return {
    bare: Math.round(over('bare', ({ cpu }) => cpu('bare')).median),
    added: (name) => over(name, ({ cpu }) => cpu(name) - cpu('bare')),
    size: (name) => over(name, ({ resident }) => resident[name]),
  };
}

function reportCpu(work, { added }, [byDefault, spanless, processed, instrumented] = []) {
  const bundle = added('express-prom-bundle');
  reportRatio(work, 'µs', added('ours'), bundle, byDefault);
  reportRatio('the same with `http.spans: false`', 'µs', added('ours without spans'), bundle, spanless);
  reportRatio('the same with a span processor', 'µs', added('ours with a span processor'), added('stock'), processed);
  const label = 'the same with a span processor and `http.spans: instrumentation`';
  reportRatio(label, 'µs', added('ours with instrumentation-http'), added('stock'), instrumented);
}

module.exports = async (rounds) => {
  const equal = await measure(rounds, EQUAL_YOUNG);
  reportCpu(`CPU added to an Express request of ${equal.bare} µs`, equal, [1, 0.5, 0.75, 1.15]);
  const own = await measure(Math.ceil(rounds / 3), []);
  reportCpu(`with V8's own young generations: CPU added to ${own.bare} µs`, own);
  reportRatio('resident size after that load', 'MB', own.size('ours'), own.size('stock'), 1);
};
