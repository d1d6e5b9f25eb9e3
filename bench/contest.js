const { fork } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');

const ENV = { PATH: process.env.PATH, NODE_ENV: 'production', ACTUATOR_PORT: '0' };

/** A fresh process that runs a file of workers/. `ask` calls one of the functions that it serves. */
async function spawnWorker(file, ...args) {
  const child = fork(path.join(__dirname, 'workers', file), args.map(String), {
    env: ENV,
    // Only these, since a worker that inherited `-e` would run the benchmark again, and so on without end.
    execArgv: ['--expose-gc', ...process.execArgv.filter((flag) => /^--[\w-]+-size=/.test(flag))],
    silent: true,
  });
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  const died = once(child, 'close').then(() => Promise.reject(new Error(`${file} ${args} ended:\n${stderr}`)));
  died.catch(() => {});
  const answer = async () => (await Promise.race([once(child, 'message'), died]))[0].result;
  return {
    pid: child.pid,
    ready: await answer(),
    ask: (name, argument) => child.send({ name, argument }) && answer(),
    stop: () => child.kill('SIGKILL'),
  };
}

/** The worker's side of `spawnWorker`. */
function serve(functions, ready) {
  process.on('message', async ({ name, argument }) => process.send({ result: await functions[name](argument) }));
  process.on('disconnect', () => process.exit());
  process.send({ result: ready });
}

function cpuMicros() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

function summary(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  return { min: sorted[0], median: sorted[sorted.length >> 1], mean };
}

function shuffled(items) {
  const keyed = items.map((item) => [Math.random(), item]);
  return keyed.sort(([a], [b]) => a - b).map(([, item]) => item);
}

/** Takes turns among the contestants, in random order, so that a drift in the machine's speed hits them alike. */
async function contest(names, { rounds, warmUp = 2, start, round, check }) {
  const entries = [];
  try {
    for (const name of names) entries.push({ name, worker: await start?.(name), values: [] });
    for (let turn = -warmUp; turn < rounds; turn++) {
      for (const { name, worker, values } of shuffled(entries)) {
        const value = await round(worker, name);
        if (turn >= 0) values.push(value);
      }
    }
    for (const { name, worker } of entries) await check?.(worker, name, warmUp + rounds);
    return Object.fromEntries(entries.map(({ name, values }) => [name, { name, ...summary(values) }]));
  } finally {
    for (const { worker } of entries) worker?.stop();
  }
}

const best = (...results) => results.toSorted((a, b) => a.min - b.min)[0];
const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en');
const shown = ({ min, median }, unit) => `${rounded(min)} (${rounded(median)}) ${unit}`;
const verdict = (met) => (met ? 'met' : '**missed**');

/** A target is met only if both the minimums and the medians meet it. */
function reportRatio(work, unit, ours, theirs, target) {
  const ratios = [ours.min / theirs.min, ours.median / theirs.median];
  const goal = target ? `≤ ${target}: ${verdict(Math.max(...ratios) <= target)}` : '';
  console.log(
    `| ${work} | ${shown(ours, unit)} | ${theirs.name} ${shown(theirs, unit)} | ${ratios[0].toFixed(2)} (${ratios[1].toFixed(2)}) | ${goal} |`,
  );
}

function reportLimit(work, unit, value, limit) {
  console.log(
    `| ${work} | ${rounded(value)} ${unit} | | | ≤ ${limit.toLocaleString('en')}: ${verdict(value <= limit)} |`,
  );
}

module.exports = { ENV, best, contest, cpuMicros, reportLimit, reportRatio, serve, spawnWorker, summary };
