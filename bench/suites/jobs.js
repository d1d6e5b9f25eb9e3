const assert = require('node:assert/strict');
const { contest, reportRatio, spawnWorker, summary } = require('../contest');
const { connect, countIn, get } = require('../load');

const UNITS = 250;

/** The CPU time that we add to one run of a job and to one request, each as a mean over the rounds of fresh processes. */
async function heat() {
  const results = await contest(['jobs bare', 'jobs ours', 'express bare', 'express ours'], {
    rounds: 60,
    warmUp: 40,
    async start(name) {
      const [kind, contestant] = name.split(' ');
      const worker = await spawnWorker(`${kind}.js`, contestant);
      const ofJobs = (count) => worker.ask('load', count);
      return { ...worker, load: kind === 'jobs' ? ofJobs : await connect(worker.ready.app, (id) => `/orders/${id}`) };
    },
    async round(worker) {
      const start = await worker.ask('cpuMicros');
      await worker.load(UNITS);
      return ((await worker.ask('cpuMicros')) - start) / UNITS;
    },
    async check(worker, name, turns) {
      if (name.endsWith('bare')) return;
      const text = await get(worker.ready.metrics, '/metrics', true);
      assert.equal(countIn(text, '(?:job|http_server_request)_duration'), turns * UNITS, name);
    },
  });
  return (kind) => results[`${kind} ours`].mean - results[`${kind} bare`].mean;
}

module.exports = async (rounds) => {
  const heats = [];
  for (let count = 0; count < rounds; count++) heats.push(await heat());
  const added = (kind) => summary(heats.map((of) => of(kind)));
  reportRatio('CPU added to the run of a job', 'µs', added('jobs'), { name: 'to a request', ...added('express') }, 1);
};
