import { appServers } from '../../http/server/app-servers';
import { anyWork } from '../../work/events';
import { runningWork } from '../../work/running';
import type { Source } from '../detector';

export interface Traffic {
  readonly atMs: number;
  readonly hasServer: boolean;
  /** Whether it has a server, or keeps finishing jobs. A script that is one long computation does not. */
  readonly isServing: boolean;
  /** How many requests, and how many requests and jobs, have ended so far. */
  readonly requests: number;
  readonly ended: number;
  /** Open connections to the app's servers. */
  readonly connections: number;
  /** Those, or the running requests and jobs if they are more. Each rightly holds some memory and descriptors. */
  readonly clients: number;
}

const SERVING_FOR_MS = 10_000;

export const traffic: Source<Traffic> = () => {
  let [requests, ended, endedBefore] = [0, 0, 0];
  let endedAtMs = Number.NEGATIVE_INFINITY;
  const stop = anyWork.ended.add(({ kind }) => {
    ended++;
    if (kind === 'request') requests++;
  });
  return {
    read(atMs) {
      if (ended > endedBefore) endedAtMs = atMs;
      endedBefore = ended;
      const servers = appServers();
      // `getConnections()` reads the same field, but answers later.
      const connections = servers.reduce((sum, server) => sum + (Reflect.get(server, '_connections') ?? 0), 0);
      const hasServer = servers.length > 0;
      const isServing = hasServer || atMs - endedAtMs < SERVING_FOR_MS;
      const clients = Math.max(connections, runningWork().length);
      return { atMs, hasServer, isServing, requests, ended, connections, clients };
    },
    stop,
  };
};
