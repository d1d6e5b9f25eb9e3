import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { closest } from '../config/suggestion';
import { guard } from '../core/faults';
import { log, warnOnce } from '../core/log';
import type { Teardown } from '../core/teardown';
import { clearTimeout, setTimeout } from '../core/time/real-time';
import { watchObjectiveRoutes } from '../http/routes/objective-routes';
import { availability, becameReady, isWaitingForServer } from './availability';
import { registeredNames, registeredPaths } from './registry/components';
import { groupNames } from './registry/groups';
import { pathsNamed } from './registry/names';
import { probed } from './reporting/probes';

/** Apps register checks in the callback of `listen()`, or soon after it. */
const SETTLE_MS = 1000;
const UNREADY_AFTER_MS = 30_000;

/** In a group of processes: whether another one serves, or will give the advice to become ready. */
export type LeftToOthers = () => Promise<boolean>;

function warnOfUnknownChecks({ checks, groups }: Settings['health']): void {
  const named: (readonly [where: string, name: string])[] = [
    ...Object.keys(checks).map((name) => ['health.checks names', name] as const),
    ...Object.entries(groups).flatMap(([group, { include = [], exclude }]) => [
      ...include.map((name) => [`the health group ${group} includes`, name] as const),
      ...exclude.map((name) => [`the health group ${group} excludes`, name] as const),
    ]),
  ];
  const paths = registeredPaths();
  for (const [where, name] of named.filter(([, one]) => one !== '*' && pathsNamed(one, paths).length === 0)) {
    const meant = closest(name, [...registeredNames(), ...paths]);
    const mend = meant ? `; did you mean "${meant}"?` : '';
    warnOnce(`${where} ${name}`, `${where} "${name}", but no such check is registered so far${mend}`);
  }
}

function warnOfGroupNames(): void {
  for (const name of groupNames()) {
    const [probe] = pathsNamed(name, ['liveness', 'readiness']);
    if (probe !== undefined && probe !== name) {
      warnOnce(`group ${name}`, `the health group ${name} is not the one that probes use; did you mean "${probe}"?`);
    }
    if (registeredNames().includes(name)) {
      warnOnce(
        `hidden ${name}`,
        `the health group ${name} hides the check of that name: health/${name} answers for the group; rename one of them`,
      );
    }
  }
}

async function adviseToBecomeReady(leftToOthers: LeftToOthers | undefined): Promise<void> {
  if (!isMainThread || !isWaitingForServer() || (await leftToOthers?.()) || !isWaitingForServer()) return;
  log.warn(
    `still not ready after ${UNREADY_AFTER_MS / 1000} s, since no server listens; an app without one calls availability.setReady(true), or sets health.readyOn`,
  );
}

/** Says which settings have no effect, once the app has had the time to register its checks and routes. */
export function advise({ health, objectives }: Settings, leftToOthers?: LeftToOthers): Teardown {
  warnOfGroupNames();
  const timers: NodeJS.Timeout[] = [];
  const after = (ms: number, run: () => unknown): void =>
    void timers.push(setTimeout(() => guard('health.advice', run), ms).unref());
  let stopWatchingRoutes: Teardown | undefined;
  let reviewed = false;
  const review = (): void => {
    if (reviewed) return;
    reviewed = true;
    warnOfUnknownChecks(health);
    if (Object.keys(objectives).length > 0) stopWatchingRoutes = watchObjectiveRoutes(objectives);
  };
  // From the first probe of a ready app on, a check that is missing decides the answer.
  const stopListening = probed.add(() => availability.isReady() && review());
  const onReady = (): void => {
    stopWaiting();
    after(SETTLE_MS, review);
  };
  const stopWaiting = becameReady.add(onReady);
  if (availability.isReady()) onReady();
  after(UNREADY_AFTER_MS, () => {
    if (!reviewed) warnOfUnknownChecks(health);
    return adviseToBecomeReady(leftToOthers);
  });
  return () => {
    stopListening();
    stopWaiting();
    timers.forEach(clearTimeout);
    return stopWatchingRoutes?.();
  };
}
