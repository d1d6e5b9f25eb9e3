import { isNativeError } from 'node:util/types';
import { ownText } from '../../core/data/own-text';
import { toPlainData } from '../../core/data/plain-data';
import { describeError } from '../../core/faults';
import type { Health, HealthStatus } from '../check';
import { isFailure, isKnownStatus, meantStatus, normalStatus } from '../status';

type Fields = Readonly<Record<string, unknown>>;

/** Fields with which a result says that it is a failure. */
const VERDICT_FIELDS = ['ok', 'healthy', 'isHealthy', 'success', 'status'];
/** What a verdict comes with. */
const RESULT_FIELD =
  /^(ok|(is)?healthy|success|status|name|service|details|error|message|reason|(latency|duration)(ms)?)$/i;
/** How far into `Promise.all()` of pipelines, and along it, a failure is looked for. */
const MAX_LIST_DEPTH = 2;
const MAX_LIST_LENGTH = 1000;
const MAX_STATUS_LENGTH = 64;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const isError = (value: unknown): boolean => value instanceof Error || isNativeError(value);
const saysNo = (fields: Fields): boolean => VERDICT_FIELDS.some((field) => fields[field] === false);

/** The text of `'down'` and of `{ status: 'down' }`, which say the same. */
function wordOf(value: unknown): string | undefined {
  if (isObject(value)) return typeof value.status === 'string' ? value.status : undefined;
  return typeof value === 'string' && value.length <= MAX_STATUS_LENGTH ? value : undefined;
}

const statusOf = (value: unknown): HealthStatus => meantStatus(wordOf(value) ?? '', []);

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
const fails = (part: unknown): boolean =>
  isObject(part) && (isError(part) || saysNo(part) || isFailure(statusOf(part)));

/** Among other values, text such as `'error'` or `'red'` may be a log level or a colour. These words are verdicts there too. */
const saysDown = (value: unknown): boolean =>
  typeof value === 'string' && /^(DOWN|OUT_OF_SERVICE|UNHEALTHY)$/.test(normalStatus(wordOf(value) ?? ''));

/** The values of a plain object. A client or a model has parts with a status too, and getters that are not to be run. */
function partsOf(result: object): unknown[] {
  if (Object.getPrototypeOf(Object.getPrototypeOf(result) ?? Object.prototype) !== null) return [];
  return Object.values(Object.getOwnPropertyDescriptors(result)).map(({ value }) => value);
}

/** Results by name, as a terminus indicator gives them: `{ db: { status: 'down' } }`. */
function healthOfNamed(result: Fields): Health | undefined {
  const parts = partsOf(result);
  const words = parts.map((part) => normalStatus((isObject(part) && wordOf(part)) || ''));
  // Beside plain figures a part is data, such as a queue's last job, unless it uses our own words.
  if (words.some(isFailure) || (parts.every(isObject) && parts.some(fails))) return withDetails('DOWN', () => result);
  return words.length > 0 && words.every((word) => word === 'UP') ? withDetails('UP', () => result) : undefined;
}

/** Words by name: `{ db: 'down', cache: 'ok' }`, but not `{ trend: 'down', price: 3 }`. */
function failureInWords(result: Fields): Health | undefined {
  const parts = partsOf(result);
  const allAreVerdicts = parts.every((part) => isKnownStatus(statusOf(part)));
  return allAreVerdicts && parts.some(saysDown) ? withDetails('DOWN', () => result) : undefined;
}

function failureOfResponse(result: Fields): Health | undefined {
  const status = result.statusCode ?? result.status;
  if (typeof status !== 'number') return undefined;
  const failed = result.ok === false || (status >= ('headers' in result ? 400 : 500) && status < 600);
  return failed ? { status: 'DOWN', details: { status } } : undefined;
}

function failureOfItem(item: unknown, depth: number): Health | undefined {
  if (Array.isArray(item)) return failureInList(item, depth + 1);
  // In an inner list, a plain value is a column or a reply, unless it is a status as we spell it.
  if (!isObject(item)) return depth === 0 || isFailure(String(item)) ? failureOf(item) : undefined;
  if (isError(item)) return healthOfError(item);
  if (item.status === 'rejected' && 'reason' in item) return healthOfError(item.reason);
  if (item.status === 'fulfilled') return failureOfItem(item.value, depth);
  if ('headers' in item) return failureOfResponse(item);
  if (Object.keys(item).every((key) => RESULT_FIELD.test(key))) {
    return fails(item) ? withDetails('DOWN', () => item.details ?? item) : undefined;
  }
  // With other fields it may be a row, whose columns say nothing of health.
  return healthOfNamed(item);
}

function failureInList(list: readonly unknown[], depth: number): Health | undefined {
  for (const item of list.slice(0, depth < MAX_LIST_DEPTH ? MAX_LIST_LENGTH : 0)) {
    const found = failureOfItem(item, depth);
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
  if (!isObject(result)) return saysDown(result) ? { status: statusOf(result) } : undefined;
  if (isError(result)) return healthOfError(result);
  if (Array.isArray(result)) return failureInList(result, 0);
  const response = failureOfResponse(result);
  if (response) return response;
  if (saysNo(result) || isRefusalOfMongo(result)) return withDetails('DOWN', () => result.details ?? result);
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
  const word = isError(result) ? undefined : wordOf(result);
  if (word === undefined) {
    const health = failureOf(result) ?? (isObject(result) && (healthOfNamed(result) ?? failureInWords(result)));
    return health || { status: 'UP' };
  }
  const status = ownText(meantStatus(word, order), MAX_STATUS_LENGTH);
  const isVerdict = status !== 'UP' && status !== 'UNKNOWN' && (order.includes(status) || isFailure(status));
  // Other text is an answer, such as PONG.
  if (!isObject(result)) return { status: isVerdict || normalStatus(word) === 'UNKNOWN' ? status : 'UP' };
  // A status of the app's choosing, such as DEGRADED, says more than `ok: false` beside it.
  return (isVerdict ? undefined : failureOf(result)) ?? withDetails(status, () => result.details ?? reasonOf(result));
}

function reasonOf({ error }: Fields): Fields | undefined {
  return isError(error) || typeof error === 'string' ? { error } : undefined;
}
