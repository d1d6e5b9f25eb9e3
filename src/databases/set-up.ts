import { type Channel, channel, subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Settings } from '../config/schema';
import { reportFault } from '../core/faults';
import type { Listeners } from '../core/lists/listeners';
import { late } from '../core/loading/late';
import { warnOnce } from '../core/log';
import type { Sharing } from '../core/sharing';
import { undoAll } from '../core/teardown';
import { isUnobserved } from '../core/unobserved';
import { copyOf, instrumentation } from '../patching/copies';
import { showEsBuilds } from '../patching/es-builds';
import { watchLibraries } from '../patching/libraries';
import { type Frame, frames } from '../tracing/frames';
import type { EndedSpan } from '../work/events';
import { DRIVERS } from './drivers/list';
import { shareQueries } from './queries/gathering';
import { watch } from './watch';

const bundledRedis = late<typeof import('./drivers/redis-bundled')>(() => require('./drivers/redis-bundled'));
const postgres = late<typeof import('./drivers/postgres-channels')>(() => require('./drivers/postgres-channels'));
const spanStep = late<typeof import('./span-step')>(() => require('./span-step'));
const spanTimers = late<typeof import('./span-timers')>(() => require('./span-timers'));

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
function warnIfBundled(driver: string, channel: string): () => void {
  if (watch.drivers.has(driver)) return () => {};
  const stop = listen(`tracing:${channel}:start`, () => {
    queueMicrotask(stop);
    // A copy that was found, and could not be patched, has had its own line.
    if (instrumentation().notInstrumented.some(({ name }) => name === driver)) return;
    copyOf({ name: driver, tested: [] }).losses.set('its calls are not timed', 'it is bundled into the app');
    warnOnce(
      `databases.${driver}`,
      `calls of ${driver} are not timed, since it is bundled into the app or loaded by a test runner: keep it external ` +
        '(in Next.js, serverExternalPackages). databases: false silences this',
    );
  });
  watch.onPatched.set(driver, stop);
  return stop;
}

/** What a connection calls back runs where it was opened, and so would be booked to whichever request came first. */
function connectOutsideWork(name: string): () => void {
  const connecting = channel(name) as Channel<Frame | undefined>;
  connecting.bindStore(frames, () => undefined);
  return () => void connecting.unbindStore(frames);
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

/** Makes steps of other libraries' spans, and gives the conventions' timers to those of databases, RPC and messaging. */
export function followSpans(settings: Settings, spanEnded: Listeners<EndedSpan>): () => void {
  return spanEnded.add((ended) => {
    const { attributes, instrumentationScope } = ended.span;
    // Measured and database calls add their own steps, with or without a span.
    const isStep = instrumentationScope?.name !== 'otel-actuator' && !isUnobserved();
    if (isStep) spanStep().addSpanStep(ended);
    const isDatabase = (attributes['db.system.name'] ?? attributes['db.system']) !== undefined;
    if (isDatabase) {
      if (settings.databases) spanTimers().timeDatabaseSpan(ended);
    } else if (attributes['messaging.system'] !== undefined) spanTimers().timeMessagingSpan(ended);
    else if ((attributes['rpc.system.name'] ?? attributes['rpc.system']) !== undefined) spanTimers().timeRpcSpan(ended);
  });
}

/** Times the drivers' calls. A driver's part of this folder loads when the app loads that driver. */
export function setUpDatabases(settings: Settings, spanEnded: Listeners<EndedSpan>, sharing: Sharing): () => void {
  shareQueries(sharing);
  const stopSpans = followSpans(settings, spanEnded);
  if (!settings.databases) return stopSpans;
  watch.isOn = true;
  watchLibraries(DRIVERS);
  showEsBuilds(['postgres/src/query.js']);
  return undoAll([
    stopSpans,
    warnIfBundled('ioredis', 'ioredis:connect'),
    warnIfBundled('mysql2', 'mysql2:pool:connect'),
    findBundledRedis(),
    connectOutsideWork('tracing:postgres:connect:start'),
    listen('tracing:postgres:connect:start', (attempt) => postgres().connectBegan(attempt)),
    listen('tracing:postgres:query:start', (trace) => postgres().queryBegan(trace)),
    listen('tracing:postgres:query:asyncStart', (trace) => postgres().queryEnded(trace)),
    () => {
      watch.isOn = false;
    },
  ]);
}
