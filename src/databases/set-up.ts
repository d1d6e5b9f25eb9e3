import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Settings } from '../config/schema';
import { reportFault } from '../core/faults';
import { late } from '../core/loading/late';
import { warnOnce } from '../core/log';
import { undoAll } from '../core/teardown';
import type { HttpEvents } from '../http/events';
import { type ModulePatches, watchModules } from '../http/routes/module-watch';
import { type Driver, watch } from './watch';

const pg = late<typeof import('./drivers/pg')>(() => require('./drivers/pg'));
const mysql2 = late<typeof import('./drivers/mysql2')>(() => require('./drivers/mysql2'));
const ioredis = late<typeof import('./drivers/ioredis')>(() => require('./drivers/ioredis'));
const redis = late<typeof import('./drivers/redis')>(() => require('./drivers/redis'));
const bundledRedis = late<typeof import('./drivers/redis-bundled')>(() => require('./drivers/redis-bundled'));
const knex = late<typeof import('./drivers/knex')>(() => require('./drivers/knex'));
const spanTimers = late<typeof import('./span-timers')>(() => require('./span-timers'));

type Exports = { prototype?: object; default?: { prototype?: object } } | undefined;

/** For a path that says too little: a driver may be installed under an alias, and other packages have such files. */
const ifItHas =
  (method: string, patch: (prototype: never) => void) =>
  (exports: Exports): void => {
    const prototype = exports?.prototype ?? exports?.default?.prototype;
    if (prototype !== undefined && Object.hasOwn(prototype, method)) patch(prototype as never);
  };

const mysqlConnection = ifItHas('_addCommandClosedState', (prototype) => mysql2().patchConnection(prototype));
const mysqlPool = ifItHas('_removeIdleTimeoutConnections', (prototype) => mysql2().patchPool(prototype));

const PATCHES: ModulePatches = {
  '/knex/lib/client.js': ifItHas('acquireConnection', (prototype) => knex().patchClient(prototype)),
  '/lib/client.js': ifItHas('_pulseQueryQueue', (prototype) => pg().patchClient(prototype)),
  '/lib/native/client.js': ifItHas('_pulseQueryQueue', (prototype) => pg().patchClient(prototype)),
  '/pg-pool/index.js': ifItHas('connect', (prototype) => pg().patchPool(prototype)),
  '/lib/base/connection.js': mysqlConnection,
  '/lib/connection.js': mysqlConnection,
  '/lib/commands/query.js': ifItHas('doneInsert', (prototype) => mysql2().patchQuery(prototype)),
  '/lib/base/pool.js': mysqlPool,
  '/lib/pool.js': mysqlPool,
  '/built/Redis.js': ifItHas('sendCommand', (prototype) => ioredis().patchClient(prototype)),
  '/built/redis/index.js': ifItHas('sendCommand', (prototype) => ioredis().patchClient(prototype)),
  '/built/Pipeline.js': ifItHas('fillResult', (prototype) => ioredis().patchPipeline(prototype)),
  '/built/cluster/index.js': ifItHas('refreshSlotsCache', (prototype) => ioredis().patchCluster(prototype)),
  '/client/dist/lib/client/index.js': ifItHas('isPubSubActive', (prototype) => redis().patchClient(prototype)),
  '/client/dist/lib/client/commands-queue.js': ifItHas('isPubSubActive', (prototype) => redis().patchQueue(prototype)),
  '/@redis/client/dist/lib/client/pool.js': (exports) => redis().patchPool(exports),
  '/tarn/dist/Pool.js': (exports) => knex().patchPool(exports),
};

/** What a subscriber throws would be an uncaught exception in the app. */
function listen(channel: string, listener: (message: never) => void): () => void {
  function guarded(message: unknown): void {
    try {
      listener(message as never);
    } catch (error) {
      reportFault('databases', error);
    }
  }
  subscribe(channel, guarded);
  return () => void unsubscribe(channel, guarded);
}

/**
 * A driver that connects and was not patched is in a bundle. Unlike the channels of its commands, `channel` leaves its
 * errors alone; even so, it is left as soon as the driver is patched or has been heard.
 */
function warnIfBundled(driver: Driver, channel: string): () => void {
  if (watch.drivers.has(driver)) return () => {};
  const stop = listen(`tracing:${channel}:start`, () => {
    warnOnce(
      `databases.${driver}`,
      `calls of ${driver} are not timed, since it is bundled into the app: keep it external ` +
        '(in Next.js, serverExternalPackages). databases: false silences this',
    );
    queueMicrotask(stop);
  });
  watch.onPatched.set(driver, stop);
  return stop;
}

function findBundledRedis(): () => void {
  let finder: ReturnType<typeof bundledRedis> | undefined;
  return undoAll([
    listen('tracing:node-redis:connect:start', (attempt) => {
      finder = bundledRedis();
      finder.connectBegan(attempt);
    }),
    listen('tracing:node-redis:connect:asyncStart', (attempt) => finder?.connectEnded(attempt)),
    () => finder?.stopLooking(),
  ]);
}

/** Gives the conventions' timers to other instrumentations' database, RPC and messaging spans. */
export function timeSpans(settings: Settings, events: HttpEvents): () => void {
  return events.spanEnded.add((ended) => {
    const { attributes } = ended.span;
    const isDatabase = (attributes['db.system.name'] ?? attributes['db.system']) !== undefined;
    if (isDatabase) {
      if (settings.databases) spanTimers().timeDatabaseSpan(ended);
    } else if (attributes['messaging.system'] !== undefined) spanTimers().timeMessagingSpan(ended);
    else if ((attributes['rpc.system.name'] ?? attributes['rpc.system']) !== undefined) spanTimers().timeRpcSpan(ended);
  });
}

let isWatchingModules = false;

/** Times the drivers' calls. A driver's part of this folder loads when the app loads that driver. */
export function setUpDatabases(settings: Settings, events: HttpEvents): () => void {
  const stopSpans = timeSpans(settings, events);
  if (!settings.databases) return stopSpans;
  watch.isOn = true;
  if (!isWatchingModules) watchModules(PATCHES);
  isWatchingModules = true;
  return undoAll([
    stopSpans,
    warnIfBundled('ioredis', 'ioredis:connect'),
    warnIfBundled('mysql2', 'mysql2:pool:connect'),
    findBundledRedis(),
    () => {
      watch.isOn = false;
    },
  ]);
}
