// Runs the test files under the given paths (default: all). Node 20's runner takes no glob, so they are listed here.
const { spawnSync } = require('node:child_process');
const { readdirSync, statSync } = require('node:fs');
const path = require('node:path');

const targets = process.argv.length > 2 ? process.argv.slice(2) : [path.join(__dirname, '..', 'test')];
const files = targets.flatMap((target) =>
  statSync(target).isDirectory()
    ? readdirSync(target, { recursive: true })
        .filter((file) => /\.test\.m?js$/.test(file) && !file.includes('fixtures'))
        .map((file) => path.join(target, file))
    : [target],
);
const flags = ['--test', '--test-reporter=spec', '--test-concurrency=2', '--test-timeout=600000'];
process.exit(spawnSync(process.execPath, [...flags, ...files.sort()], { stdio: 'inherit' }).status ?? 1);
