// Runs the test files under the given paths (default: all), or with --quick those of QUICK.
// Node 20's runner takes no glob, so they are listed here.
const { spawn } = require('node:child_process');
const { readdirSync, statSync } = require('node:fs');
const path = require('node:path');
const { createInterface } = require('node:readline');

const testsIn = (folder) =>
  readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const found = path.join(folder, entry.name);
    if (entry.isDirectory()) return /^(fixtures$|\.)/.test(entry.name) ? [] : testsIn(found);
    return /\.test\.m?js$/.test(entry.name) ? [found] : [];
  });

/** Tests that need nothing from peers/ and no server program, and start few processes. CI runs them before peers/ is there. */
const QUICK = [
  'audit',
  'cluster/merge.test.js',
  'config/file.test.js',
  'config/options.test.js',
  'config/spellings.test.js',
  'core/data.test.js',
  'core/lists',
  'core/loading/late.test.js',
  'e2e/files-gone.test.js',
  'e2e/starting.test.js',
  'exchanges/exchanges.test.js',
  'health/health.test.js',
  'http/client/calls.test.js',
  'http/events.test.js',
  'http/interceptors',
  'http/server/hard-cases.test.js',
  'http/server/spans.test.js',
  'http/server/timer.test.js',
  'lifecycle/startup.test.js',
  'management/server/access.test.js',
  'metrics',
  'objectives',
  'otel/metrics/store-oracle.test.js',
  'patching/wrap.test.js',
  'prometheus/exposition.test.js',
  'redaction/mask.test.js',
  'redaction/outputs.test.js',
  'stores/queue.test.js',
];

const inTests = (name) => path.join(__dirname, '..', 'test', name);
const given = process.argv.slice(2).flatMap((target) => (target === '--quick' ? QUICK.map(inTests) : target));
const targets = given.length > 0 ? given : [inTests('')];
const files = targets.flatMap((target) => (statSync(target).isDirectory() ? testsIn(target) : [target]));
const flags = ['--test', '--test-reporter=spec', '--test-concurrency=2', '--test-timeout=600000'];
const runner = spawn(process.execPath, [...flags, ...files.sort()], { stdio: ['inherit', 'pipe', 'inherit'] });

// Tests provoke our warnings on purpose. They are shown only when something has failed.
const logged = [];
createInterface(runner.stdout).on('line', (line) => {
  if (line.startsWith('otel-actuator: ')) logged.push(line);
  else console.log(line);
});
runner.on('close', (code) => {
  process.exitCode = code ?? 1;
  if (code !== 0 && logged.length > 0) console.log(['', 'The log of this run:', ...logged].join('\n'));
});
