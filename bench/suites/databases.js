const assert = require('node:assert/strict');
const { startRedis } = require('../../test/support/database-servers');
const { needsPostgres, startPostgres } = require('../../test/support/postgres-server');
const { needs } = require('../../test/support/programs');
const { contest, reportRatio, spawnWorker, summary } = require('../contest');
const { get } = require('../load');
const { pin } = require('../pinning');

const NAMES = ['bare', 'ours, off', 'ours', 'OpenTelemetry, off', 'OpenTelemetry'];
const CALLS = 500;

/** One set of fresh processes. Each one's figure is its mean, since a round holds no fair share of garbage collection. */
function heat(driver, url) {
  return contest(NAMES, {
    rounds: 30,
    warmUp: 20,
    async start(name) {
      const worker = await spawnWorker('databases.js', name, driver, url);
      pin(worker.pid, 'server');
      return worker;
    },
    round: async (worker) => Number(await get(worker.ready, `/${CALLS}`, true)),
    async check(worker, name, turns) {
      if (name === 'bare') return;
      assert.equal(await worker.ask('counted'), name.endsWith('off') ? 0 : turns * CALLS, `${name} on ${driver}`);
    },
  });
}

async function compare(driver, url, rounds) {
  const heats = [];
  for (let count = 0; count < rounds; count++) heats.push(await heat(driver, url));
  const added = (name, base) => ({ name, ...summary(heats.map((results) => results[name].mean - results[base].mean)) });
  const bare = Math.round(summary(heats.map((results) => results.bare.mean)).median);
  const work = `CPU added to a call of ${driver} of ${bare} µs`;
  reportRatio(work, 'µs', added('ours', 'bare'), added('OpenTelemetry', 'bare'), 0.5);
  // Either SDK's async context taxes the driver's promises and writes, whether or not its calls are timed.
  const timing = 'the same, over each SDK with the driver left alone';
  reportRatio(timing, 'µs', added('ours', 'ours, off'), added('OpenTelemetry', 'OpenTelemetry, off'), 0.5);
}

module.exports = async (rounds, drivers = ['pg', 'ioredis', 'redis']) => {
  const missing = needsPostgres().skip ?? needs('redis-server').skip;
  if (missing) return console.log(`| database calls: ${missing} | | | | |`);
  const endings = [];
  try {
    // The servers inherit this core, and the contestants get the other.
    pin(process.pid, 'load');
    const postgres = await startPostgres();
    endings.push(postgres.remove);
    const redis = await startRedis({ after: (end) => endings.push(end) });
    for (const driver of drivers) {
      await compare(driver, driver === 'pg' ? postgres.url : `redis://127.0.0.1:${redis.port}`, rounds);
    }
  } finally {
    for (const end of endings) await end();
    pin(process.pid, 'any');
  }
};
