const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { blocksIn } = require('../docs/pages');
const { PEERS, ROOT, freePort, launch, managementUrl, waitFor } = require('../support/app');
const { startCollector } = require('../support/collector');
const { scrape } = require('../support/scrape');
const { scratchFolder } = require('../support/scratch');

const REQUESTS = 'http_server_request_duration_seconds_count';
const NO_TELEMETRY = { NEXT_TELEMETRY_DISABLED: '1', DO_NOT_TRACK: '1', DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1' };

/** The one sample of the manual that holds `text`. */
function sample(text) {
  const found = blocksIn('js').filter(({ code }) => code.includes(text));
  assert.equal(found.length, 1, `samples with ${text}`);
  return found[0].code;
}

/** Hard links where it can: bundlers follow a symbolic link out of the project, and treat what they find as source. */
function mirror(from, to) {
  fs.mkdirSync(to, { recursive: true });
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), path.join(to, entry.name)];
    if (entry.isDirectory()) mirror(source, target);
    else if (entry.isFile() && !entry.name.endsWith('.map')) {
      try {
        fs.linkSync(source, target);
      } catch {
        fs.copyFileSync(source, target);
      }
    }
  }
}

/** The packages that the one in `folder` needs, with those that its nested ones need. */
function needsOf(folder) {
  const manifest = path.join(folder, 'package.json');
  if (!fs.existsSync(manifest)) return fs.readdirSync(folder).flatMap((name) => needsOf(path.join(folder, name)));
  const { dependencies, optionalDependencies } = JSON.parse(fs.readFileSync(manifest, 'utf8'));
  const nested = path.join(folder, 'node_modules');
  const inner = fs.existsSync(nested) ? fs.readdirSync(nested).filter((name) => !name.startsWith('.')) : [];
  return [
    ...Object.keys({ ...dependencies, ...optionalDependencies }),
    ...inner.flatMap((name) => needsOf(path.join(nested, name))),
  ];
}

function install(names, from, to) {
  for (const name of names) {
    const [source, target] = [path.join(from, name), path.join(to, name)];
    if (fs.existsSync(target) || !fs.existsSync(source)) continue;
    mirror(source, target);
    install(needsOf(source), from, to);
  }
}

function write(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), text);
  }
}

/** A folder outside the checkout with `files`, in which this package and `peers` are installed as npm would. */
function project(peers, files) {
  const folder = scratchFolder();
  const modules = path.join(folder, 'node_modules');
  const own = path.join(modules, 'otel-actuator');
  const manifest = require('../../package.json');
  fs.cpSync(path.join(ROOT, 'dist'), path.join(own, 'dist'), { recursive: true });
  write(own, { 'package.json': JSON.stringify(manifest) });
  install(Object.keys(manifest.peerDependencies), path.join(ROOT, 'node_modules'), modules);
  install(Object.keys(manifest.dependencies), path.join(ROOT, 'node_modules'), path.join(own, 'node_modules'));
  for (const from of [PEERS, path.join(ROOT, 'node_modules')]) install(peers, from, modules);
  const dependencies = Object.fromEntries(['otel-actuator', ...peers].map((name) => [name, '*']));
  write(folder, { 'package.json': JSON.stringify({ name: 'shop', type: 'module', dependencies }), ...files });
  return folder;
}

/** Runs a build with the preload in `NODE_OPTIONS`, where it must stay idle. */
async function build(cwd, args, { preload = true } = {}) {
  const env = { ...NO_TELEMETRY, ...(preload && { NODE_OPTIONS: '--require otel-actuator/register' }) };
  const run = launch(process.execPath, args, { cwd, env });
  const { code } = await run.exited;
  assert.equal(code, 0, run.stdout + run.stderr);
  assert.doesNotMatch(run.stdout + run.stderr, /otel-actuator: management/);
  return run;
}

/** Moves a build's output to where no other `node_modules` is in reach, as an image does. */
function deploy(output) {
  const target = path.join(scratchFolder(), 'app');
  fs.renameSync(output, target);
  return target;
}

/** Runs a server that listens on `PORT` until test `t` ends, and waits until it is ready. */
async function serve(t, cwd, args, { env, command = process.execPath } = {}) {
  const port = await freePort();
  const address = { PORT: port, HOST: '127.0.0.1', HOSTNAME: '127.0.0.1' };
  const run = launch(command, args, { cwd, env: { ...NO_TELEMETRY, ...address, ...env }, detached: true });
  t.after(async () => {
    try {
      process.kill(-run.child.pid, 'SIGKILL');
    } catch {
      // It has ended, and so have its children.
    }
    await run.exited;
  });
  run.url = `http://127.0.0.1:${port}`;
  run.management = await managementUrl(run);
  const output = () => `readiness:\n${run.stdout}${run.stderr}`;
  await waitFor(async () => run.child.exitCode !== null || (await fetch(`${run.management}/readiness`)).ok, output);
  assert.equal(run.child.exitCode, null, output());
  run.get = async (target, init) => {
    const response = await fetch(run.url + target, { redirect: 'manual', ...init });
    return { status: response.status, text: await response.text() };
  };
  return run;
}

/** Sends each request, as `/path` or `METHOD /path`, and compares `<status code> <route> [<error type>]` of its series. */
async function assertRoutes(app, expected) {
  const counts = async () => {
    const series = (await scrape(app.management)).all(REQUESTS);
    return new Map(series.map(({ labels, value }) => [JSON.stringify(labels), value]));
  };
  const actual = {};
  for (const line of Object.keys(expected)) {
    const [target, method] = line.split(' ').reverse();
    const before = await counts();
    await app.get(target, { method });
    const grown = await waitFor(async () => {
      const found = [...(await counts())].filter(([labels, value]) => value > (before.get(labels) ?? 0));
      return found.length > 0 && found.map(([labels]) => JSON.parse(labels));
    }, `a count for ${line}`);
    actual[line] = grown
      .map(({ http_response_status_code: code, http_route: route, error_type: type }) =>
        [code, route, type !== code && type].filter(Boolean).join(' '),
      )
      .join(' and ');
  }
  assert.deepEqual(actual, expected);
  assert.equal((await scrape(app.management)).value('actuator_errors_total'), undefined, app.stderr);
}

/**
 * Signals the app that `start(t, env)` gives while it serves `line`, for which it prints "slow began". It must serve on
 * through the delay, answer, export the request's span and exit with 0. Returns the app.
 */
async function assertShutsDown(t, start, line) {
  const [target, method] = line.split(' ').reverse();
  const collector = await startCollector(t);
  const graceful = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true', ACTUATOR_SHUTDOWN_DELAY: '1500ms' };
  const app = await start(t, { ...collector.env, ...graceful, OTEL_BSP_SCHEDULE_DELAY: 600_000 });
  const first = app.get(target, { method });
  await app.printed(/slow began/);
  app.child.kill('SIGTERM');
  await app.printed(/shutdown: SIGTERM/);
  const [second, readiness] = [app.get(target, { method }), fetch(`${app.management}/readiness`)];
  assert.deepEqual([(await first).text, (await second).text, (await readiness).status], ['slow', 'slow', 503]);
  assert.deepEqual(await app.exited, { code: 0, signal: null }, app.stderr);
  assert.doesNotMatch(app.stderr, /in the middle|in time|are cut|NOT_RUNNING/);
  assert.equal(collector.spans.filter(({ attributes }) => attributes['url.path'] === target).length, 2);
  return app;
}

module.exports = {
  NO_TELEMETRY,
  REQUESTS,
  assertRoutes,
  assertShutsDown,
  build,
  deploy,
  project,
  sample,
  serve,
  write,
};
