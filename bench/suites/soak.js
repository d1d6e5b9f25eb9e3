const { randomUUID } = require('node:crypto');
const { reportLimit, spawnWorker } = require('../contest');
const { load } = require('../load');

module.exports = async () => {
  const worker = await spawnWorker('express.js', 'ours');
  const heapAfter = async (requests) => {
    await load(worker.ready.app, requests, (id) => `${id % 2 ? '/orders' : ''}/${randomUUID()}`);
    return worker.ask('megabytes', 'heapUsed');
  };
  const warm = await heapAfter(50_000);
  reportLimit('heap growth over a million requests with random paths', 'MB', (await heapAfter(1_000_000)) - warm, 2);
  worker.stop();
};
