import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { exists } from '../core/loading/look-up';
import { Folder, isRunning, unlessMissing } from '../core/shared-folder';
import { dateNow } from '../core/time/real-time';

/** The processes and threads that are served as one. Equal groups meet in the same folder. */
export interface Group {
  /** The process that the others descend from. It need not have loaded us. */
  founder: number;
  /** The app's root folder. */
  app: string;
  port: number | false;
  /** Tells the apps of one PM2 daemon apart. */
  pm2?: string;
  /** Set when the founder is a thread that serves on its own. */
  thread?: number;
}

/** A socket's path may have 103 bytes on macOS, and its name takes up to 22. */
const MAX_FOLDER_BYTES = 80;
const ABANDONED_AFTER_MS = 3_600_000;

function placesFor(group: Group, directory: string | undefined): { home: string; path: string }[] {
  const identity = JSON.stringify([hostname(), group.app, group.port, group.pm2, group.thread]);
  const name = `${group.founder}-${createHash('sha256').update(identity).digest('base64url').slice(0, 10)}`;
  return (directory ? [directory] : [tmpdir(), '/tmp', '/dev/shm']).map((base) => {
    const home = join(base, `otel-actuator-${process.geteuid?.()}`);
    return { home, path: join(home, name) };
  });
}

function isPrivate(path: string): boolean {
  const stats = fs.lstatSync(path);
  return stats.isDirectory() && stats.uid === process.geteuid?.() && (stats.mode & 0o077) === 0;
}

/** Whether a member has ever taken the lead of the group. */
export function isFounded(group: Group, directory: string | undefined): boolean {
  return placesFor(group, directory).some(({ path }) => exists(path) && new Folder(path).list('.term').length > 0);
}

/** Makes the group's folder in the first place that is fit for it. `fresh` drops what an earlier run left there. */
export function openFolder(group: Group, directory: string | undefined, fresh: boolean): Folder {
  const places = placesFor(group, directory);
  // A child may have been given another TMPDIR than its parent.
  const existing = places.filter(({ path }) => exists(path));
  const problems: string[] = [];
  for (const { home, path } of [...existing, ...places]) {
    try {
      if (Buffer.byteLength(path) > MAX_FOLDER_BYTES) throw new Error(`${home} is too long a path for a socket`);
      fs.mkdirSync(home, { recursive: true, mode: 0o700 });
      if (!isPrivate(home)) throw new Error(`${home} is not a folder that only this user can open`);
      const folder = new Folder(path);
      if (fresh) folder.destroy();
      fs.mkdirSync(path, { recursive: true, mode: 0o700 });
      return folder;
    } catch (error) {
      problems.push((error as Error).message);
    }
  }
  throw new Error([...new Set(problems)].join('; '));
}

/** Removes the folders beside `own` whose groups were killed before they could. */
export function removeAbandoned(own: Folder): void {
  const home = join(own.path, '..');
  for (const name of unlessMissing(() => fs.readdirSync(home)) ?? []) {
    const founder = Number(/^(\d+)-[\w-]{10}$/.exec(name)?.[1]);
    if (!founder || isRunning(founder)) continue;
    const folder = new Folder(join(home, name));
    const changed = fs.statSync(folder.path, { throwIfNoEntry: false })?.mtimeMs ?? dateNow();
    if (dateNow() - changed > ABANDONED_AFTER_MS && !folder.isUsed()) folder.destroy();
  }
}
