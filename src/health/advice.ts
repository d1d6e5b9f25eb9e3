import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { guard } from '../core/faults';
import { log, warnOnce } from '../core/log';
import type { Teardown } from '../core/teardown';
import { clearTimeout, setTimeout } from '../core/time/real-time';
import { availability, becameReady, isWaitingForServer } from './availability';
import { registeredNames, registeredPaths } from './registry/components';
import { groupNames } from './registry/groups';
import { pathsNamed } from './registry/names';

/** Apps register checks in the callback of `listen()`, or soon after it. */
const SETTLE_MS = 1000;
const UNREADY_AFTER_MS = 30_000;

let review: (() => void) | undefined;
let leftToOthers: (() => Promise<boolean>) | undefined;

/** In a group of processes, `ask` says whether another one serves, or will give the advice to become ready. */
export function shareAdvice(ask: (() => Promise<boolean>) | undefined): void {
  leftToOthers = ask;
}

/** From the first probe of a ready app on, a check that is missing decides the answer. */
export function noteProbe(): void {
  if (review && availability.isReady()) guard('health.advice', review);
}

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
    const { closest } = require('../config/suggestion') as typeof import('../config/suggestion');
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

async function adviseToBecomeReady(): Promise<void> {
  if (!isMainThread || !isWaitingForServer() || (await leftToOthers?.()) || !isWaitingForServer()) return;
  log.warn(
    `still not ready after ${UNREADY_AFTER_MS / 1000} s, since no server listens; an app without one calls availability.setReady(true)`,
  );
}

/** Says which settings have no effect, once the app has had the time to register its checks and routes. */
export function advise({ health, objectives }: Settings): Teardown {
  warnOfGroupNames();
  const timers: NodeJS.Timeout[] = [];
  const after = (ms: number, run: () => unknown): void =>
    void timers.push(setTimeout(() => guard('health.advice', run), ms).unref());
  let stopWatchingRoutes: Teardown | undefined;
  review = () => {
    review = undefined;
    warnOfUnknownChecks(health);
    if (Object.keys(objectives).length === 0) return;
    const routes = require('../http/routes/objective-routes') as typeof import('../http/routes/objective-routes');
    stopWatchingRoutes = routes.watchObjectiveRoutes(objectives);
  };
  const onReady = (): void => {
    stopWaiting();
    after(SETTLE_MS, () => review?.());
  };
  const stopWaiting = becameReady.add(onReady);
  if (availability.isReady()) onReady();
  after(UNREADY_AFTER_MS, () => {
    if (review) warnOfUnknownChecks(health);
    return adviseToBecomeReady();
  });
  return () => {
    review = undefined;
    stopWaiting();
    timers.forEach(clearTimeout);
    return stopWatchingRoutes?.();
  };
}
