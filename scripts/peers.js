// Installs peers/, unless it is up to date, and links it into the folders that use it.
// With --example it installs only what the example needs, which takes seconds in place of minutes.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const { existsSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } = require('node:fs');
const path = require('node:path');

const ROOT = path.join(__dirname, '..');
const PEERS = path.join(ROOT, 'peers');
const MODULES = path.join(PEERS, 'node_modules');
const STAMP = path.join(MODULES, '.installed');

const part = process.argv.includes('--example') ? 'example' : 'all';
// Native modules are built for one version of Node.
const state = createHash('sha256')
  .update(readFileSync(path.join(PEERS, 'package-lock.json')))
  .update(process.versions.modules)
  .digest('hex');
const installed = existsSync(STAMP) ? readFileSync(STAMP, 'utf8') : '';

if (installed !== `all ${state}` && installed !== `${part} ${state}`) {
  console.error(
    part === 'all'
      ? 'Installing the frameworks, drivers and tools in peers/. This takes a few minutes, once.'
      : 'Installing what the example needs.',
  );
  const command = `npm ci --no-audit --no-fund --loglevel=warn --${part === 'all' ? 'include' : 'omit'}=dev`;
  if (spawnSync(command, { cwd: PEERS, shell: true, stdio: ['ignore', 2, 2] }).status !== 0) process.exit(1);
  writeFileSync(STAMP, `${part} ${state}`);
}

// In an app, we and the other packages share one copy of OpenTelemetry. Without their own, the peers find the root's.
for (const name of readdirSync(path.join(ROOT, 'node_modules', '@opentelemetry'))) {
  rmSync(path.join(MODULES, '@opentelemetry', name), { recursive: true, force: true });
}

// Links, since a package.json in these folders would keep `otel-actuator` from naming this checkout.
for (const folder of ['bench', 'examples', 'test']) {
  const link = path.join(ROOT, folder, 'node_modules');
  if (existsSync(link)) continue;
  rmSync(link, { force: true });
  symlinkSync(path.relative(path.dirname(link), MODULES), link, 'junction');
}
