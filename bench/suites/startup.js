const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { ENV, contest, reportRatio } = require('../contest');
const { get } = require('../load');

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

const PRELOADS = { bare: [], ours: ['-r', 'otel-actuator/register'], 'prom-client': ['-r', 'prom-client'] };
const SERVER = `const server = require('node:http').createServer((_, response) => response.end('ok'));
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));`;

/** Milliseconds on the wall clock from starting a server's process until it has answered one request. */
async function firstAnswer(name) {
  const start = performance.now();
  const options = { cwd: `${__dirname}/..`, env: ENV, stdio: ['ignore', 'pipe', 'ignore'] };
  const child = spawn(process.execPath, [...PRELOADS[name], '-e', SERVER], options);
  const [port] = await once(child.stdout, 'data');
  await get(Number(port), '/', true);
  const elapsed = performance.now() - start;
  child.kill('SIGKILL');
  await once(child, 'exit');
  return elapsed;
}

async function reportFirstAnswer(rounds) {
  const results = await contest(Object.keys(PRELOADS), { rounds, warmUp: 1, round: (_, name) => firstAnswer(name) });
  const added = ({ name, min, median }) => ({
    name,
    min: min - results.bare.min,
    median: median - results.bare.median,
  });
  reportRatio('time added until the first answer', 'ms', added(results.ours), added(results['prom-client']), 2);
}

module.exports = async (rounds) => {
  await reportFirstAnswer(rounds * 5);
  const round = (_, name) => loadOnce(name);
  const results = await contest(Object.keys(LOADS), { rounds: rounds * 3, warmUp: 1, round });
  reportRatio('start-up with the preload', 'ms', results.ours, results.stock, 1);
  reportRatio('`require` of the API, and wrapping one function', 'ms', results.api, results['prom-client'], 0.5);
  const peer = { ...results['prom-client as a module'], name: 'prom-client' };
  reportRatio('the same with `import`', 'ms', results['api as a module'], peer, 0.5);
};
