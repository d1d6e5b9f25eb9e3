const { execFileSync } = require('node:child_process');
const { ENV, contest, reportRatio } = require('../contest');

const LOADS = {
  ours: "require('otel-actuator/register')",
  stock: "require('./workers/instrumented').stock(); require('node:http')",
  api: "require('otel-actuator').measured(() => {})",
  'prom-client': "require('prom-client')",
  'api as a module': "import('otel-actuator').then(({ measured }) => measured(() => {}))",
  'prom-client as a module': "import('prom-client')",
};

/** CPU milliseconds from before the load until the process has nothing left to do. */
function loadOnce(name) {
  const script = `const start = process.cpuUsage(); ${LOADS[name]};
    process.on('exit', () => { const { user, system } = process.cpuUsage(start); console.log((user + system) / 1000); });`;
  return Number(
    execFileSync(process.execPath, ['-e', script], {
      cwd: `${__dirname}/..`,
      env: ENV,
      stdio: ['ignore', 'pipe', 'ignore'],
    }),
  );
}

module.exports = async (rounds) => {
  const round = (_, name) => loadOnce(name);
  const results = await contest(Object.keys(LOADS), { rounds: rounds * 3, warmUp: 1, round });
  reportRatio('start-up with the preload', 'ms', results.ours, results.stock, 1);
  reportRatio('`require` of the API, and wrapping one function', 'ms', results.api, results['prom-client'], 0.5);
  const peer = { ...results['prom-client as a module'], name: 'prom-client' };
  reportRatio('the same with `import`', 'ms', results['api as a module'], peer, 0.5);
};
