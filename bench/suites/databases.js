const assert = require('node:assert/strict');
const { startRedis } = require('../../test/support/database-servers');
const { needsPostgres, startPostgres } = require('../../test/support/postgres-server');
const { needs } = require('../../test/support/programs');
const { contest, reportRatio, spawnWorker, summary } = require('../contest');
const { get } = require('../load');
const { pin } = require('../pinning');

const NAMES = ['bare', 'ours', 'OpenTelemetry'];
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
      if (name !== 'bare') assert.equal(await worker.ask('counted'), turns * CALLS, `${name} on ${driver}`);
    },
  });
}

async function compare(driver, url, rounds) {
  const heats = [];
  for (let count = 0; count < rounds; count++) heats.push(await heat(driver, url));
  const added = (name) => ({ name, ...summary(heats.map((results) => results[name].mean - results.bare.mean)) });
  const bare = Math.round(summary(heats.map((results) => results.bare.mean)).median);
  reportRatio(`CPU added to a call of ${driver} of ${bare} µs`, 'µs', added('ours'), added('OpenTelemetry'), 0.5);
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
