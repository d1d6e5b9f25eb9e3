import { isNativeError } from 'node:util/types';
import { ownText } from '../../core/data/own-text';
import { toPlainData } from '../../core/data/plain-data';
import { describeError } from '../../core/faults';
import type { Health, HealthStatus } from '../check';
import { isFailure, meantStatus, normalStatus } from '../status';

type Fields = Readonly<Record<string, unknown>>;

/** Fields with which a result says that it is a failure. */
const VERDICT_FIELDS = ['ok', 'healthy', 'isHealthy', 'success', 'status'];
/** What a verdict comes with. */
const RESULT_FIELD =
  /^(ok|(is)?healthy|success|status|name|service|details|error|message|reason|(latency|duration)(ms)?)$/i;
/** How far into `Promise.all()` of pipelines, and along it, a failure is looked for. */
const MAX_LIST_DEPTH = 2;
const MAX_LIST_LENGTH = 1000;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const isError = (value: unknown): boolean => value instanceof Error || isNativeError(value);

/** `read` may throw, as a getter does. */
function withDetails(status: HealthStatus, read: () => unknown): Health {
  const holder = Object.defineProperty({}, 'details', { get: read, enumerable: true });
  const { details } = toPlainData(holder, { mask: true }) as { details?: unknown };
  if (details === undefined || details === null) return { status };
  return { status, details: isObject(details) && !Array.isArray(details) ? { ...details } : { value: details } };
}

/** terminus throws what its indicators found: an indicator as `causes`, its service as the body of a 503. */
function findingsOf(error: unknown): Health['details'] {
  const thrown = error as { isHealthCheckError?: true; causes?: unknown; getResponse?(): { details?: unknown } };
  try {
    const findings = thrown.isHealthCheckError ? thrown.causes : thrown.getResponse?.().details;
    return withDetails('DOWN', () => findings).details;
  } catch {
    return undefined;
  }
}

export function healthOfError(error: unknown): Health {
  return { status: 'DOWN', details: { ...findingsOf(error), error: describeError(error) } };
}

/** Whether one of several results, in a list or under a name, reports a failure. */
function reportsFailure(part: Fields): boolean {
  if (isError(part) || VERDICT_FIELDS.some((field) => part[field] === false)) return true;
  return typeof part.status === 'string' && isFailure(meantStatus(part.status, []));
}

/** Results by name, as a terminus indicator gives them: `{ db: { status: 'down' } }`. */
function healthOfIndicator(result: Fields): Health | undefined {
  // A client or a model has parts with a status too, and getters that are not to be run.
  if (Object.getPrototypeOf(Object.getPrototypeOf(result) ?? Object.prototype) !== null) return undefined;
  const values: unknown[] = Object.values(Object.getOwnPropertyDescriptors(result)).map(({ value }) => value);
  const statuses = values.map((value) =>
    isObject(value) && typeof value.status === 'string' ? normalStatus(value.status) : '',
  );
  // Beside plain figures a part is data, such as a queue's last job, unless it uses our own words.
  if (statuses.some(isFailure) || (values.every(isObject) && values.some(reportsFailure))) {
    return withDetails('DOWN', () => result);
  }
  return statuses.length > 0 && statuses.every((status) => status === 'UP')
    ? withDetails('UP', () => result)
    : undefined;
}

function failureOfResponse(result: Fields): Health | undefined {
  const status = result.statusCode ?? result.status;
  if (typeof status !== 'number') return undefined;
  const failed = result.ok === false || (status >= ('headers' in result ? 400 : 500) && status < 600);
  return failed ? { status: 'DOWN', details: { status } } : undefined;
}

function failureInList(list: readonly unknown[], depth: number): Health | undefined {
  for (const item of list.slice(0, depth < MAX_LIST_DEPTH ? MAX_LIST_LENGTH : 0)) {
    let found: Health | undefined;
    if (Array.isArray(item)) found = failureInList(item, depth + 1);
    else if (!isObject(item) || isError(item)) found = depth === 0 || item !== false ? failureOf(item) : undefined;
    else if (item.status === 'rejected' && 'reason' in item) found = healthOfError(item.reason);
    else if (item.status === 'fulfilled') found = failureInList([item.value], depth);
    else if ('headers' in item) found = failureOfResponse(item);
    // With other fields it may be a row, whose columns say nothing of health.
    else if (!Object.keys(item).every((key) => RESULT_FIELD.test(key))) found = healthOfIndicator(item);
    else found = reportsFailure(item) ? withDetails('DOWN', () => item.details ?? item) : undefined;
    if (found && isFailure(found.status)) return found;
  }
  return undefined;
}

/** `ok: 0`, unless it is one of several counts. */
function isRefusalOfMongo(result: Fields): boolean {
  if (result.ok !== 0) return false;
  const { ok: _, ...rest } = result;
  const others = Object.values(rest);
  return others.length === 0 || 'code' in rest || others.some((value) => typeof value !== 'number');
}

/** The failure that a result reports in place of throwing, whatever text its `status` holds. */
export function failureOf(result: unknown): Health | undefined {
  if (result === false) return { status: 'DOWN' };
  if (result === 'DOWN' || result === 'OUT_OF_SERVICE') return { status: result };
  if (!isObject(result)) return undefined;
  if (isError(result)) return healthOfError(result);
  if (Array.isArray(result)) return failureInList(result, 0);
  const response = failureOfResponse(result);
  if (response) return response;
  if (VERDICT_FIELDS.some((field) => result[field] === false) || isRefusalOfMongo(result)) {
    return withDetails('DOWN', () => result.details ?? result);
  }
  const { status, error } = result;
  // Supabase's and others' errors are plain objects.
  const carriesError = isError(error) || (isObject(error) && typeof error.message === 'string' && error.message !== '');
  return typeof status !== 'string' && carriesError ? healthOfError(error) : undefined;
}

/** Reads what a check returned. `order` holds the statuses that the app knows. */
export function healthOfResult(result: unknown, order: readonly HealthStatus[]): Health {
  if (typeof result === 'function') {
    return healthOfError(new TypeError('the check returned a function without calling it; register that function'));
  }
  if (!isObject(result) || isError(result) || Array.isArray(result)) return failureOf(result) ?? { status: 'UP' };
  if (typeof result.status !== 'string') return failureOf(result) ?? healthOfIndicator(result) ?? { status: 'UP' };
  const status = ownText(meantStatus(result.status, order), 64);
  // A status of the app's choosing, such as DEGRADED, says more than `ok: false` beside it.
  const stands = status !== 'UP' && status !== 'UNKNOWN' && (order.includes(status) || isFailure(status));
  return (stands ? undefined : failureOf(result)) ?? withDetails(status, () => result.details ?? reasonOf(result));
}

function reasonOf({ error }: Fields): Fields | undefined {
  return isError(error) || typeof error === 'string' ? { error } : undefined;
}
