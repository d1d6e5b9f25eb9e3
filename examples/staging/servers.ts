// A PostgreSQL and a Redis of our own, on loopback and in temporary folders. Each function gives the server's URL.
import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import type { Cleanup } from './cleanup';
import { freePort } from './loopback';
import { findProgram, Program } from './programs';

/** Debian keeps the server's programs off the PATH. */
const DEBIAN_FOLDER = '/usr/lib/postgresql';

function findInitdb(): string | undefined {
  const versions = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).sort((a, b) => Number(b) - Number(a)) : [];
  return findProgram(
    'initdb',
    versions.map((version) => path.join(DEBIAN_FOLDER, version, 'bin')),
  );
}

/** PostgreSQL does not run as root. */
function accountFor(folder: string): { uid?: number; gid?: number } {
  if (process.getuid?.() !== 0) return {};
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'postgres']));
  const account = { uid: id('-u'), gid: id('-g') };
  chownSync(folder, account.uid, account.gid);
  return account;
}

export async function startPostgres(cleanup: Cleanup): Promise<string> {
  const initdb = findInitdb();
  if (!initdb) throw new Error('PostgreSQL is not installed (no initdb): install it, or name one with --postgres URL');
  const folder = cleanup.temporaryFolder();
  const options = { cwd: folder, ...accountFor(folder) };
  await promisify(execFile)(initdb, ['-D', folder, '-U', 'shop', '-A', 'trust', '--no-locale', '--no-sync'], options);
  const port = await freePort();
  const flags = ['-D', folder, '-h', '127.0.0.1', '-p', port, '-k', '', '-F'];
  const server = new Program(path.join(path.dirname(initdb), 'postgres'), flags, { ...options, detached: true });
  cleanup.add(() => server.stop('SIGQUIT'));
  await server.printed(/ready to accept connections/g);
  return `postgres://shop@127.0.0.1:${port}/postgres`;
}

export async function startRedis(cleanup: Cleanup): Promise<string> {
  const program = findProgram('redis-server');
  if (!program) throw new Error('Redis is not installed (no redis-server): install it, or name one with --redis URL');
  const port = await freePort();
  const flags = ['--bind', '127.0.0.1', '--port', port, '--save', ''];
  const server = new Program(program, flags, { cwd: cleanup.temporaryFolder(), detached: true });
  cleanup.add(() => server.stop());
  await server.printed(/Ready to accept connections/g);
  return `redis://127.0.0.1:${port}`;
}
