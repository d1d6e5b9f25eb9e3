const path = require('node:path');
const { REGISTER, runApp, waitFor } = require('./app');
const { scratchFolder } = require('./scratch');

const FIXTURES = path.join(__dirname, '..', 'cluster', 'fixtures');

/** Waits until fixtures/worker.js has announced itself `count` times in `output()`. */
function workersIn(output, count) {
  const announced = () =>
    [...output().matchAll(/worker (\d+) on (\d+) shares (\d+)\./g)].map(([, pid, port, shared]) => ({
      pid: Number(pid),
      url: `http://127.0.0.1:${port}`,
      shared: `http://127.0.0.1:${shared}`,
      call: async (route) => (await (await fetch(`http://127.0.0.1:${port}${route}`)).json()).result,
    }));
  return waitFor(
    () => announced().length >= count && announced(),
    () => `${count} workers in:\n${output()}`,
  );
}

/** Runs a primary that replaces each worker that ends. With `barePrimary`, only the workers load us. */
async function runCluster(t, { workers = 2, barePrimary = false, env = {} } = {}) {
  const folder = scratchFolder();
  const run = await runApp(t, path.join(FIXTURES, 'primary.js'), {
    server: false,
    preload: !barePrimary && '--require',
    env: {
      WORKERS: workers,
      ACTUATOR_CLUSTER_DIRECTORY: folder,
      ACTUATOR_CLUSTER_TIMEOUT: '20s',
      ...(barePrimary && { WORKER_PRELOAD: REGISTER }),
      ...env,
    },
  });
  run.folder = folder;
  run.started = (count) => workersIn(() => run.stdout, count);
  run.workers = await run.started(workers);
  return run;
}

module.exports = { FIXTURES, runCluster, workersIn };
