import { bucketsOf, HTTP_BOUNDS } from '../metrics/buckets';
import type { GivenLabels, Labels } from '../metrics/labels';
import { defineTimer, type Timer } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';

/** The bounds that the semantic conventions advise for database calls, in seconds. */
const DATABASE_BOUNDS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

/** Finds the series of a label set, in which a label may be `undefined`. */
export type SeriesOf = (labels: GivenLabels) => TimerSeries;

function atFirstUse(name: string, help: string, bounds: readonly number[]): SeriesOf {
  let timer: Timer | undefined;
  return (labels) => {
    timer ??= defineTimer(name, help, bucketsOf(bounds));
    return timer.series(labels as Labels);
  };
}

export const databaseSeries = atFirstUse(
  'db.client.operation.duration',
  'Duration of database client operations.',
  DATABASE_BOUNDS,
);
export const rpcClientSeries = atFirstUse('rpc.client.call.duration', 'Duration of outgoing RPCs.', HTTP_BOUNDS);
export const rpcServerSeries = atFirstUse('rpc.server.call.duration', 'Duration of incoming RPCs.', HTTP_BOUNDS);
export const messagingSeries = atFirstUse(
  'messaging.client.operation.duration',
  'Duration of messaging operations of a producer or a consumer.',
  HTTP_BOUNDS,
);
export const processingSeries = atFirstUse(
  'messaging.process.duration',
  'Duration of processing a message.',
  HTTP_BOUNDS,
);
