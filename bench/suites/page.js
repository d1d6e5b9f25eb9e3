const assert = require('node:assert/strict');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { reportLimit, spawnWorker, summary } = require('../contest');
const { get } = require('../load');

const SERIES = 4000;

/** The longest hold of any member's event loop while `work` runs, in the median round. */
async function holdDuring(worker, rounds, work) {
  const holds = [];
  for (let round = 0; round < rounds; round++) {
    await worker.ask('record', 10);
    await worker.ask('watchLoop');
    await work();
    holds.push(await worker.ask('longestHold'));
  }
  return summary(holds).median;
}

async function measure(rounds, members, ...folder) {
  const worker = await spawnWorker('status-page.js', SERIES, members, ...folder);
  const size = members > 1 ? `${members} processes of 4,000 busy series` : '4,000 busy series';
  const report = (work, hold) => reportLimit(`status page, ${size}: longest hold by ${work}`, 'ms', hold, 20);
  async function refresh(query) {
    const { timers, workers } = JSON.parse(await get(worker.ready, `/actuator/ui/data${query}`, true));
    assert.deepEqual([timers.rows.length + timers.leftOut, workers.answered], [0.75 * SERIES, members]);
  }
  try {
    await worker.ask('record', 200);
    report('a checkpoint', await holdDuring(worker, rounds, () => worker.ask('skip', 17)));
    await worker.ask('skip', 1);
    report('a refresh', await holdDuring(worker, rounds, () => refresh('?minutes=1')));
    report('a refresh since the start', await holdDuring(worker, rounds, () => refresh('')));
  } finally {
    worker.stop();
  }
}

module.exports = async (rounds) => {
  await measure(rounds, 1);
  const folder = mkdtempSync(path.join(tmpdir(), 'bench-'));
  try {
    await measure(rounds, 2, folder);
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
};
