import { type Attributes, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import type { GivenLabels } from '../metrics/labels';
import type { TimerSeries } from '../metrics/timer-series';
import type { EndedSpan } from '../work/events';
import { isReportedByDriver } from './counted-once';
import { recordQuery } from './queries/recording';
import type { Statement } from './statements/known-statements';
import { operationOf } from './statements/operation';
import { RedisStatement } from './statements/redis';
import { MAX_STATEMENT_LENGTH, shapeOf, withoutLiterals } from './statements/statement';
import {
  databaseSeries,
  markBlocking,
  messagingSeries,
  processingSeries,
  rpcClientSeries,
  rpcServerSeries,
  type SeriesOf,
} from './timers';

/** What the older conventions called a system. */
const SYSTEMS: ReadonlyMap<unknown, string> = new Map([
  ['mssql', 'microsoft.sql_server'],
  ['oracle', 'oracle.db'],
  ['dynamodb', 'aws.dynamodb'],
  ['cosmosdb', 'azure.cosmosdb'],
  ['db2', 'ibm.db2'],
]);
const GRPC_CODES = (
  'OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED ' +
  'RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS UNAUTHENTICATED'
).split(' ');
/** It records the conventions' histogram by itself. */
const TIMES_ITSELF = '@opentelemetry/instrumentation-oracledb';

function errorTypeOf({ attributes, events }: ReadableSpan): unknown {
  const exception = events.findLast(({ name }) => name === 'exception');
  return attributes['error.type'] ?? exception?.attributes?.['exception.type'];
}

const hasFailed = ({ status, attributes }: ReadableSpan): boolean =>
  status.code === SpanStatusCode.ERROR || attributes['error.type'] !== undefined;

function record(seriesOf: SeriesOf, ended: EndedSpan, labels: GivenLabels, statusCode?: unknown): TimerSeries {
  const { span, startMs, durationMs } = ended;
  const failed = hasFailed(span);
  const series = seriesOf({
    ...labels,
    status: failed ? 'error' : 'success',
    'error.type': failed ? (errorTypeOf(span) ?? statusCode ?? '_OTHER') : undefined,
  });
  series.record(durationMs, startMs + durationMs, span.spanContext());
  return series;
}

const serverOf = (attributes: Attributes): GivenLabels => ({
  'server.address': attributes['server.address'] ?? attributes['net.peer.name'],
  'server.port': attributes['server.port'] ?? attributes['net.peer.port'],
});

const isRedis = (system: string): boolean => system === 'redis' || system === 'valkey';

/** Enough for the options of `XREADGROUP`. */
const MAX_WORDS = 12;

function commandIn(statement: string): RedisStatement {
  const words = statement.split(' ', MAX_WORDS);
  return new RedisStatement(words[0] as string, words, 1);
}

function operationIn(statement: unknown, system: string): string | undefined {
  if (typeof statement !== 'string') return undefined;
  if (!isRedis(system)) return operationOf(statement, system);
  return commandIn(statement).operation;
}

/** A span with no statement is known by its operation and collection. A document has lost the latter with its values. */
function statementOf(
  text: unknown,
  system: string,
  operation: unknown,
  collection: unknown,
): Pick<Statement, 'shape' | 'blocks'> {
  if (isRedis(system) && (text || operation)) return commandIn(String(text || operation));
  const named = (...parts: unknown[]): string =>
    parts
      .filter((part) => typeof part === 'string' && part !== '')
      .join(' ')
      .slice(0, MAX_STATEMENT_LENGTH);
  if (typeof text !== 'string' || text === '') return { shape: named(operation, collection) };
  const shape = shapeOf(text, system, withoutLiterals(text, system));
  return { shape: /^[{[]/.test(shape) ? named(collection, shape) : shape };
}

export function timeDatabaseSpan(ended: EndedSpan): void {
  const { span } = ended;
  const { attributes } = span;
  const given = attributes['db.system.name'] ?? attributes['db.system'];
  const system = SYSTEMS.get(given) ?? String(given);
  const text = attributes['db.query.text'] ?? attributes['db.statement'];
  const operation = attributes['db.operation.name'] ?? attributes['db.operation'] ?? operationIn(text, system);
  // Opening a connection, or taking one from a pool, is no operation.
  if (/(?:^|[.\- ])(?:connect|getConnection)$/.test(span.name)) return;
  if (isReportedByDriver(span) || span.kind === SpanKind.SERVER) return;
  if (span.instrumentationScope.name === TIMES_ITSELF) return;
  const statusCode = attributes['db.response.status_code'];
  const labels = {
    'db.system.name': system,
    'db.namespace': attributes['db.namespace'] ?? attributes['db.name'] ?? attributes['db.redis.database_index'],
    'db.collection.name':
      attributes['db.collection.name'] ?? attributes['db.mongodb.collection'] ?? attributes['db.sql.table'],
    'db.operation.name': operation,
    ...serverOf(attributes),
    'db.response.status_code': statusCode,
  };
  const series = record(databaseSeries, ended, labels, statusCode);
  const statement = statementOf(text, system, operation, labels['db.collection.name']);
  if (statement.blocks) markBlocking(series);
  recordQuery(system, statement, ended.durationMs, hasFailed(span), ended.work);
}

export function timeRpcSpan(ended: EndedSpan): void {
  const { attributes, kind } = ended.span;
  if (kind !== SpanKind.SERVER && kind !== SpanKind.CLIENT) return;
  if (ended.coversWork) return;
  const { 'rpc.service': service, 'rpc.method': method, 'rpc.grpc.status_code': grpcCode } = attributes;
  const statusCode = attributes['rpc.response.status_code'] ?? GRPC_CODES[Number(grpcCode)];
  const labels = {
    'rpc.system.name': attributes['rpc.system.name'] ?? attributes['rpc.system'],
    'rpc.method': service === undefined || method === undefined ? method : `${service}/${method}`,
    'rpc.response.status_code': statusCode,
    // On a server's span, the older attributes name the caller.
    ...(kind === SpanKind.CLIENT && serverOf(attributes)),
  };
  record(kind === SpanKind.CLIENT ? rpcClientSeries : rpcServerSeries, ended, labels, statusCode);
}

function destinationOf(attributes: Attributes): GivenLabels {
  const template = attributes['messaging.destination.template'];
  if (template !== undefined) return { 'messaging.destination.template': template };
  const isPassing = ['destination.temporary', 'destination.anonymous', 'temp_destination'].some(
    (name) => attributes[`messaging.${name}`],
  );
  const name = attributes['messaging.destination.name'] ?? attributes['messaging.destination'];
  return isPassing ? {} : { 'messaging.destination.name': name };
}

export function timeMessagingSpan(ended: EndedSpan): void {
  const { attributes, kind } = ended.span;
  const given =
    attributes['messaging.operation.type'] ??
    attributes['messaging.operation'] ??
    (kind === SpanKind.CONSUMER ? 'process' : kind === SpanKind.PRODUCER ? 'send' : undefined);
  const type = given === 'publish' ? 'send' : given === 'deliver' ? 'process' : given;
  // Creating a message is no call: the span that sends it follows.
  if (type === 'create') return;
  record(type === 'process' ? processingSeries : messagingSeries, ended, {
    'messaging.system': attributes['messaging.system'],
    'messaging.operation.name': attributes['messaging.operation.name'] ?? given,
    'messaging.operation.type': type === 'process' ? undefined : type,
    ...destinationOf(attributes),
    'messaging.consumer.group.name':
      attributes['messaging.consumer.group.name'] ?? attributes['messaging.kafka.consumer.group'],
    ...serverOf(attributes),
  });
}
