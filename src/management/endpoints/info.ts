import { arch, availableParallelism, release, type, userInfo } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import type { Settings } from '../../config/schema';
import { type PlainData, toPlainData } from '../../core/data/plain-data';
import { reportFault } from '../../core/faults';
import { withDeadline } from '../../core/time/deadline';
import { isoDuration } from '../../core/time/duration';
import { instrumentation } from '../../patching/copies';
import { buildInfo } from '../../runtime/build-info';
import { gitInfo } from '../../runtime/git-info';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import { contributors } from './info-contributors';

const CONTRIBUTOR_TIMEOUT_MS = 2000;

function owner(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    return undefined; // A container may run under a user id that has no name.
  }
}

function builtIns(settings: Settings, isTrusted: boolean): Record<string, unknown> {
  const { name, version, commit, branch } = buildInfo(settings.buildInfo);
  const heap = getHeapStatistics();
  return {
    build: { name, artifact: name, version },
    ...(commit && { git: { branch, commit: { id: commit.slice(0, 7), time: gitInfo().time } } }),
    os: { name: type(), version: release(), arch: arch() },
    process: {
      pid: process.pid,
      parentPid: process.ppid,
      owner: owner(),
      cpus: availableParallelism(),
      uptime: isoDuration(process.uptime() * 1000),
      startTime: new Date(performance.timeOrigin),
      memory: { heap: { used: heap.used_heap_size, committed: heap.total_heap_size, max: heap.heap_size_limit } },
    },
    runtime: { name: 'node', version: process.versions.node, v8: process.versions.v8 },
    // The versions of an app's libraries tell a stranger which attacks to try.
    ...(isTrusted && { instrumentation: instrumentation() }),
  };
}

async function entryOf(value: unknown): Promise<PlainData> {
  try {
    const given = Promise.resolve(typeof value === 'function' ? value() : value);
    const late = (): never => {
      throw new Error(`no answer within ${CONTRIBUTOR_TIMEOUT_MS} ms`);
    };
    return toPlainData(await withDeadline(given, CONTRIBUTOR_TIMEOUT_MS, late), { mask: true, maxSize: 262_144 });
  } catch (error) {
    reportFault('info.contributor', error);
    // Anyone may read this endpoint, so the cause goes only to the log.
    return { error: "This entry failed; the app's log says why" };
  }
}

export function infoEndpoint(settings: Settings): AnyDefinition {
  return defineEndpoint({
    async read({ trusted }) {
      const added = Array.from(contributors, ([name, { value }]) => [name, value] as const);
      const entries = [...Object.entries(builtIns(settings, trusted)), ...Object.entries(settings.info), ...added];
      return Object.fromEntries(await Promise.all(entries.map(async ([name, value]) => [name, await entryOf(value)])));
    },
  });
}
