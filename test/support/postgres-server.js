const { execFileSync } = require('node:child_process');
const { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { Client } = require('pg');
const { freePort, launch, waitFor } = require('./app');
const { findProgram, needs } = require('./programs');

const DEBIAN_FOLDER = '/usr/lib/postgresql';

/** Debian keeps the server's programs off the PATH. */
function program(name) {
  const version = existsSync(DEBIAN_FOLDER) && readdirSync(DEBIAN_FOLDER).sort((a, b) => b - a)[0];
  return version ? path.join(DEBIAN_FOLDER, version, 'bin', name) : name;
}

const needsPostgres = () => needs(program('initdb'), 'postgresql');

/** PostgreSQL does not run as root. */
function account() {
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  return process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : {};
}

/** A server of our own in a temporary folder, on loopback. `crash()` ends it without a checkpoint. */
async function startPostgres() {
  const folder = mkdtempSync(path.join(tmpdir(), 'actuator-postgres-'));
  const options = { ...account(), cwd: folder };
  if (options.uid) chownSync(folder, options.uid, options.gid);
  const initFlags = ['-D', folder, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'];
  execFileSync(findProgram(program('initdb')), initFlags, options);
  const port = await freePort();
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
  let server;

  async function start() {
    server = launch(program('postgres'), ['-D', folder, '-h', '127.0.0.1', '-p', `${port}`, '-k', ''], options);
    await waitFor(
      async () => {
        const client = new Client(url);
        await client.connect();
        await client.end();
        return true;
      },
      () => `PostgreSQL:\n${server.stderr}`,
    );
  }
  const crash = () => server.stop('SIGQUIT');
  async function remove() {
    await crash();
    rmSync(folder, { recursive: true });
  }

  await start();
  return { url, log: () => server.stderr, start, stop: () => server.stop('SIGINT'), crash, remove };
}

module.exports = { needsPostgres, startPostgres };
