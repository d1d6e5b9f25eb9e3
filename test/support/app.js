const { spawn } = require('node:child_process');
const { randomInt } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const ROOT = path.join(__dirname, '..', '..');
/** Apps run from here, where they find both this package and the peers. */
const TESTS = path.join(ROOT, 'test');
const PEERS = path.join(TESTS, 'node_modules');
/** `TEST_HTTP_SPANS=instrumentation` runs the tests with that as the default of `http.spans`. */
const HTTP_SPANS = process.env.TEST_HTTP_SPANS || undefined;
const REGISTER = path.join(ROOT, 'dist', 'register.js');

if (HTTP_SPANS) process.env.ACTUATOR_HTTP_SPANS ??= HTTP_SPANS;

/** Polls until `probe` gives something truthy, which it returns. A throw counts as "not yet". */
async function waitFor(probe, what = String(probe), timeout = 60_000) {
  const deadline = Date.now() + timeout;
  let lastError;
  while (Date.now() < deadline) {
    try {
      const value = await probe();
      if (value) return value;
    } catch (error) {
      lastError = error;
    }
    await sleep(50);
  }
  throw new Error(`timed out waiting for ${typeof what === 'function' ? what() : what}`, { cause: lastError });
}

const givenPorts = new Set();

/** One below the system's ephemeral range, where any listener on port 0 or outgoing connection could take it first. */
async function freePort() {
  const port = randomInt(11_000, 32_000);
  if (givenPorts.has(port)) return freePort();
  givenPorts.add(port);
  const server = net.createServer().listen(port, '127.0.0.1');
  try {
    await once(server, 'listening');
  } catch (error) {
    if (error.code === 'EADDRINUSE') return freePort();
    throw error;
  }
  await new Promise((resolve) => server.close(resolve));
  return port;
}

const ON_A_BUSY_MACHINE = { ACTUATOR_STALLS_THRESHOLD: '1h', ACTUATOR_FINDINGS_EXCLUDE: 'cpu_starved' };

/**
 * Starts a process that inherits none of our settings, and logs nothing of a busy machine. `stdout` and `stderr` grow;
 * `exited` gives `{ code, signal }`.
 */
function launch(command, args, { env = {}, cwd = TESTS, ...options } = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(ACTUATOR_|OTEL_|KUBERNETES_|NODE_OPTIONS|NODE_TEST_|npm_)/.test(name),
  );
  if (HTTP_SPANS) inherited.push(['ACTUATOR_HTTP_SPANS', HTTP_SPANS]);
  const child = spawn(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), ACTUATOR_PORT: '0', ...ON_A_BUSY_MACHINE, ...env },
    ...options,
  });
  const run = { child, stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      run[name] += text;
    });
  }
  run.exited = once(child, 'close').then(([code, signal]) => ({ code, signal }));
  /** Resolves with the match once the output holds `pattern`. */
  run.printed = (pattern) =>
    waitFor(
      () => pattern.exec(run.stdout + run.stderr),
      () => `${pattern} in:\n${run.stdout}${run.stderr}`,
    );
  run.stop = async (signal = 'SIGKILL') => {
    if (child.exitCode === null && child.signalCode === null) {
      const exit = once(child, 'exit');
      child.kill(signal);
      await exit;
    }
  };
  return run;
}

/** `script` is a file or source text. `preload` is the flag that loads us, or false. */
function node(script, { preload = '--require', flags = [], args = [], ...options } = {}) {
  const entry = /^[^\n]*\.[cm]?[jt]s$/.test(script) ? [script] : ['-e', script];
  return launch(process.execPath, [...(preload ? [preload, REGISTER] : []), ...flags, ...entry, ...args], options);
}

/** Runs a script to its end: `{ code, signal, stdout, stderr }`. */
async function runScript(script, options) {
  const run = node(script, { timeout: 90_000, killSignal: 'SIGKILL', ...options });
  return { ...(await run.exited), stdout: run.stdout, stderr: run.stderr };
}

/** Waits for the management listener's line and gives its origin. */
async function managementUrl(run) {
  const [, port] = await run.printed(/otel-actuator: .*http:\/\/\S+?:(\d+)(?!\d|:)/);
  return `http://127.0.0.1:${port}`;
}

/**
 * Runs an app that prints `listening on <port>`, until test `t` ends. Adds `url` (the app) and `management` to what
 * `launch` gives. `server: false` and `listener: false` say that there is no such port to wait for.
 */
async function runApp(t, script, { server = true, listener = true, ...options } = {}) {
  const run = node(script, options);
  t.after(() => run.stop());
  if (server) run.url = `http://127.0.0.1:${(await run.printed(/listening on (?:http:\S+:)?(\d+)\s/))[1]}`;
  if (listener) run.management = await managementUrl(run);
  return run;
}

module.exports = {
  HTTP_SPANS,
  PEERS,
  REGISTER,
  ROOT,
  TESTS,
  freePort,
  launch,
  managementUrl,
  runApp,
  runScript,
  waitFor,
};
