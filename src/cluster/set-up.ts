import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Settings } from '../config/schema';
import { guard } from '../core/faults';
import type { Listener } from '../management/server/listener';
import { findGroup, type Group, passOn } from './group';
import { adoptPm2Environment } from './pm2-environment';

// start() loads this file just before it reads the options, which under PM2 are in the packed environment.
adoptPm2Environment();

export type OpenListener = (settings: Settings) => Listener;

const BIRTHS = ['child_process', 'worker_threads'];

const membership = (): typeof import('./membership') => require('./membership');

/** Holds the port, and loads and opens nothing more until the process starts a child or a thread. */
function standAlone(group: Group, settings: Settings, openListener: OpenListener): Listener {
  let listener = openListener(settings);
  const stopWatching = (): void => {
    for (const channel of BIRTHS) unsubscribe(channel, onBirth);
  };
  function onBirth(): void {
    stopWatching();
    guard('cluster.found', () => {
      listener = membership().found(group, settings, listener);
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
export function setUpCluster(settings: Settings, openListener: OpenListener): Listener {
  // Windows has no Unix sockets, and Node cannot close a named pipe to other users.
  if (!settings.cluster.enabled || process.platform === 'win32') return openListener(settings);
  const { group, role } = findGroup(settings);
  const takeBack = passOn(group);
  const alone = role === 'founder' && !process.getActiveResourcesInfo().includes('ProcessWrap');
  const listener = alone
    ? standAlone(group, settings, openListener)
    : membership().join(group, role, settings, openListener);
  return {
    ready: listener.ready,
    close() {
      takeBack();
      return listener.close();
    },
  };
}
