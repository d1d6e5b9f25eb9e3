import { bucketsOf, HTTP_BOUNDS } from '../metrics/buckets';
import type { GivenLabels, Labels } from '../metrics/labels';
import { joined, type Rows } from '../metrics/rows';
import { defineTimer, isOverflow, type Timer } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';

/** The bounds that the semantic conventions advise for database calls, in seconds. */
const DATABASE_BOUNDS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

/** Finds the series of a label set, in which a label may be `undefined`. */
export type SeriesOf = (labels: GivenLabels) => TimerSeries;

const stepWith = (text: string | undefined): { text: string } | undefined => (text ? { text } : undefined);

const OPERATIONS: Rows = {
  kind: 'database',
  by: ['db.system.name', 'db.operation.name', 'db.collection.name', 'db.namespace', 'server.address', 'server.port'],
  describe([system, operation, table, namespace, address, port]) {
    const server = joined(' ', system, joined('/', joined(':', address, port), namespace));
    return { title: joined(' ', operation, table, `(${server})`), step: stepWith(table || operation) };
  },
};

/** The name of the step that a wait for a pool is. */
export const POOL_WAIT = 'pool wait';

const WAITS: Rows = {
  kind: 'pool',
  by: ['db.client.connection.pool.name'],
  describe: ([pool]) => ({ title: `${POOL_WAIT} (${pool})`, step: { name: POOL_WAIT } }),
};

const rpcRows = (suffix: string): Rows => ({
  kind: 'rpc',
  by: ['rpc.method', 'server.address', 'server.port'],
  describe: ([method, address, port]) => ({
    title: joined(' ', method || 'RPC', joined(':', address, port), suffix),
    step: stepWith(method),
  }),
});

const MESSAGES: Rows = {
  kind: 'messaging',
  by: ['messaging.system', 'messaging.operation.name', 'messaging.destination.name', 'messaging.destination.template'],
  describe: ([system, operation, destination, template]) => ({
    title: joined(' ', operation, destination || template, `(${system})`),
    step: stepWith(destination || template),
  }),
};

function atFirstUse(name: string, help: string, bounds: readonly number[], rows?: Rows): SeriesOf {
  let timer: Timer | undefined;
  return (labels) => {
    timer ??= defineTimer(name, help, bucketsOf(bounds), { rows });
    return timer.series(labels as Labels);
  };
}

export const databaseSeries = atFirstUse(
  'db.client.operation.duration',
  'Duration of database client operations.',
  DATABASE_BOUNDS,
  OPERATIONS,
);

/** The overflow series also holds calls of other kinds. */
export function markBlocking(series: TimerSeries): void {
  series.blocksOnPurpose ||= !isOverflow(series);
}

export const waitSeries = atFirstUse(
  'db.client.connection.wait_time',
  'The time it took to obtain an open connection from the pool.',
  DATABASE_BOUNDS,
  WAITS,
);
export const rpcClientSeries = atFirstUse(
  'rpc.client.call.duration',
  'Duration of outgoing RPCs.',
  HTTP_BOUNDS,
  rpcRows(''),
);
export const rpcServerSeries = atFirstUse(
  'rpc.server.call.duration',
  'Duration of incoming RPCs.',
  HTTP_BOUNDS,
  rpcRows('(served)'),
);
export const messagingSeries = atFirstUse(
  'messaging.client.operation.duration',
  'Duration of messaging operations of a producer or a consumer.',
  HTTP_BOUNDS,
  MESSAGES,
);
export const processingSeries = atFirstUse(
  'messaging.process.duration',
  'Duration of processing a message.',
  HTTP_BOUNDS,
  MESSAGES,
);
