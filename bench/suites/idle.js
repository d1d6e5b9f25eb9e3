const { setTimeout: sleep } = require('node:timers/promises');
const { reportLimit, spawnWorker, summary } = require('../contest');

/** V8 tidies up a new process's heap for about this long. */
const SETTLE_MS = 15_000;
const ROUND_MS = 4000;

module.exports = async (rounds) => {
  const workers = await Promise.all(['on', 'off'].map((findings) => spawnWorker('idle.js', findings)));
  try {
    await sleep(SETTLE_MS);
    const used = () => Promise.all(workers.map((worker) => worker.ask('cpuMicros')));
    const added = [];
    for (let round = 0; round < rounds; round++) {
      const before = await used();
      await sleep(ROUND_MS);
      const [on, off] = (await used()).map((micros, at) => micros - before[at]);
      added.push((100 * (on - off)) / (1000 * ROUND_MS));
    }
    reportLimit('CPU that findings add to an idle server', '% of a core', summary(added).mean, 0.2);
  } finally {
    for (const worker of workers) worker.stop();
  }
};
