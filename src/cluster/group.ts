import type { Cluster } from 'node:cluster';
import { isMainThread, threadId } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { appPackage } from '../core/loading/app-package';
import { late } from '../core/loading/late';
import type { Group } from './folder';

/** Loaded late, since it reads `NODE_CLUSTER_SCHED_POLICY` as it loads, and the app may set that first. */
export const nodeCluster = late<Cluster>(() => require('node:cluster'));
const folder = late<typeof import('./folder')>(() => require('./folder'));

const VARIABLE = 'ACTUATOR_INTERNAL_GROUP';

/**
 * `founder`: alone until it starts a child. `child`: its founder has loaded us and holds the port.
 * `sibling`: its founder is a supervisor that may not have, so the first to come holds the port.
 */
export type Role = 'founder' | 'child' | 'sibling';

function inheritedGroup(): Group | undefined {
  try {
    const group: Group = JSON.parse(process.env[VARIABLE] ?? 'null');
    return Number.isInteger(group?.founder) && group.founder > 0 ? group : undefined;
  } catch {
    return undefined;
  }
}

function pm2App(): string | undefined {
  const { pm_id, namespace, name, pm_exec_path } = process.env;
  return pm_id === undefined ? undefined : JSON.stringify([namespace, name, pm_exec_path]);
}

export function findGroup(settings: Settings): { group: Group; role: Role } {
  const own: Group = { founder: process.pid, app: appPackage().root, port: settings.port, pm2: pm2App() };
  const forked = process.send !== undefined;
  const inherited = inheritedGroup();
  if (inherited) {
    // A program of another package that was merely spawned, or one given a port of its own, is another service.
    const related = forked || !isMainThread || inherited.app === own.app;
    if (related && inherited.port === own.port && inherited.pm2 === own.pm2) return { group: inherited, role: 'child' };
  }
  if (isMainThread && !forked) return { group: own, role: 'founder' };

  const parents: Group = isMainThread ? { ...own, founder: process.ppid } : own;
  if (isMainThread && (own.pm2 || nodeCluster().isWorker)) {
    return { group: parents, role: 'sibling' };
  }
  // The parent either gave this child an environment of its own, or is a tool such as a test runner.
  if (folder().isFounded(parents, settings.cluster.directory)) return { group: parents, role: 'child' };
  // Threads of one process that want one port can only share it.
  if (!isMainThread && own.port) return { group: own, role: 'sibling' };
  return { group: isMainThread ? own : { ...own, thread: threadId }, role: 'founder' };
}

/** Names the group to the children and threads started from now on. Returns the function that undoes it. */
export function passOn(group: Group): () => void {
  const before = process.env[VARIABLE];
  process.env[VARIABLE] = JSON.stringify(group);
  return () => {
    if (before === undefined) delete process.env[VARIABLE];
    else process.env[VARIABLE] = before;
  };
}
