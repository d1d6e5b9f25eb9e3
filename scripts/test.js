// Runs the test files under the given paths (default: all). Node 20's runner takes no glob, so they are listed here.
const { spawnSync } = require('node:child_process');
const { readdirSync, statSync } = require('node:fs');
const path = require('node:path');

const testsIn = (folder) =>
  readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const found = path.join(folder, entry.name);
    if (entry.isDirectory()) return /^(fixtures$|\.)/.test(entry.name) ? [] : testsIn(found);
    return /\.test\.m?js$/.test(entry.name) ? [found] : [];
  });

const targets = process.argv.length > 2 ? process.argv.slice(2) : [path.join(__dirname, '..', 'test')];
const files = targets.flatMap((target) => (statSync(target).isDirectory() ? testsIn(target) : [target]));
const flags = ['--test', '--test-reporter=spec', '--test-concurrency=2', '--test-timeout=600000'];
process.exit(spawnSync(process.execPath, [...flags, ...files.sort()], { stdio: 'inherit' }).status ?? 1);
