import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import type { Teardown } from '../core/teardown';
import { setOffspring } from '../health/availability';
import { canShutDown } from '../lifecycle/set-up';
import type { GracefulShutdown } from '../lifecycle/shutdown/graceful-shutdown';
import { type Listener, openListener } from '../management/server/listener';
import type { Surface } from '../management/server/surface';
import { isWatchdog } from '../runtime/stalls/watchdog';
import type { Group } from './folder';
import { findGroup, nodeCluster, passOn } from './group';

const membership = late<typeof import('./membership')>(() => require('./membership'));
const asPrimary = late<typeof import('./shutdown/primary')>(() => require('./shutdown/primary'));
const asWorker = late<typeof import('./shutdown/worker')>(() => require('./shutdown/worker'));

const BIRTHS = ['child_process', 'worker_threads'];
/** Tells threads, also those that join no group, that the main thread reports the app's health. */
const MAIN_HAS_STARTED = 'otel-actuator.started';

/** Holds the port, and loads and opens nothing more until the process starts a child or a thread. */
function standAlone(group: Group, surface: Surface): Listener {
  let listener = openListener(surface, surface.settings.port);
  const stopWatching = (): void => {
    for (const channel of BIRTHS) unsubscribe(channel, onBirth);
  };
  function onBirth(message: unknown): void {
    if (isWatchdog((message as { worker?: unknown }).worker)) return;
    stopWatching();
    guard('cluster.found', () => {
      listener = membership().found(group, surface, listener);
    });
  }
  for (const channel of BIRTHS) subscribe(channel, onBirth);
  return {
    ready: listener.ready,
    close() {
      stopWatching();
      return listener.close();
    },
  };
}

/** Decides whether this process opens the management listener, and makes it show the whole group. */
export function setUpCluster(surface: Surface): Listener {
  const { settings } = surface;
  if (isMainThread) setEnvironmentData(MAIN_HAS_STARTED, true);
  setOffspring(!isMainThread && getEnvironmentData(MAIN_HAS_STARTED) === true);
  // Windows has no Unix sockets, and Node cannot close a named pipe to other users.
  if (!settings.cluster.enabled || process.platform === 'win32') return openListener(surface, settings.port);
  const { group, role } = findGroup(settings);
  setOffspring(role === 'child' && !(process.send && nodeCluster().isWorker));
  const takeBack = passOn(group);
  const alone = role === 'founder' && !process.getActiveResourcesInfo().includes('ProcessWrap');
  const listener = alone ? standAlone(group, surface) : membership().join(group, role, surface);
  return {
    ready: listener.ready,
    close() {
      takeBack();
      return listener.close();
    },
  };
}

/** Makes a `node:cluster` shut down as one, whether or not it is served as one. */
export function setUpGroupShutdown(settings: Settings, shutdown: () => GracefulShutdown): Teardown {
  if (!canShutDown(settings)) return () => {};
  const worker = process.send && nodeCluster().worker;
  return worker
    ? asWorker().followPrimary(shutdown(), worker, settings.shutdown.graceful)
    : asPrimary().leadWorkers(shutdown());
}
