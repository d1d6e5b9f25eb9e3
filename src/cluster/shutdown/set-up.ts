import type { Cluster } from 'node:cluster';
import type { Settings } from '../../config/schema';
import type { Teardown } from '../../core/teardown';
import { canShutDown } from '../../lifecycle/set-up';

/** Makes a `node:cluster` shut down as one, whether or not it is served as one. */
export function setUpGroupShutdown(settings: Settings): Teardown {
  if (!canShutDown(settings)) return () => {};
  const worker = process.send && (require('node:cluster') as Cluster).worker;
  return worker
    ? (require('./worker') as typeof import('./worker')).followPrimary(worker, settings.shutdown.graceful)
    : (require('./primary') as typeof import('./primary')).leadWorkers();
}
