const { reportLimit, spawnWorker } = require('../contest');
const { get } = require('../load');

const FUNCTIONS = 10_000;

module.exports = async () => {
  const worker = await spawnWorker('calls.js', 'ours', 'sync', FUNCTIONS);
  await worker.ask('call', FUNCTIONS);
  await get(worker.ready, '/metrics');
  reportLimit('memory per timer series, after a scrape', 'B', (await worker.ask('grown')) / (2 * FUNCTIONS), 2048);
  worker.stop();
};
