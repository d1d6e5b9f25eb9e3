const { reportLimit, spawnWorker } = require('../contest');
const { get } = require('../load');

const SERIES = 5000;
const VALUES_EACH = 1000;
const LIMIT = 3072;

/** What a worker holds for each series once `fill` has run and a scrape has shown them. */
async function bytesEach(spawning, series, fill) {
  const worker = await spawning;
  try {
    await fill(worker);
    await get(worker.ready, '/metrics');
    return (await worker.ask('grown')) / series;
  } finally {
    worker.stop();
  }
}

module.exports = async () => {
  const timer = await bytesEach(spawnWorker('calls.js', 'ours', 'sync', SERIES / 2), SERIES, (worker) =>
    worker.ask('spread', VALUES_EACH),
  );
  reportLimit('memory per timer series, after a scrape', 'B', timer, LIMIT);
  const histogram = await bytesEach(spawnWorker('labels.js', 'ours', 'histogram', SERIES), SERIES, (worker) =>
    worker.ask('call', SERIES * VALUES_EACH),
  );
  reportLimit("the same for a series of the app's histogram", 'B', histogram, LIMIT);
};
