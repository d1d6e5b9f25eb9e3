import { log } from '../../core/log';
import { sinceStart } from '../../core/time/process-time';
import { clearTimeout, setTimeout } from '../../core/time/real-time';
import type { Health, HealthStatus } from '../check';
import { enabledComponents } from '../registry/components';
import { statusOfAll } from '../reporting/report';

/** News that come closer together than this share a line, which is written after `LONGEST_WAIT_MS` at the latest. */
const QUIET_MS = 100;
const LONGEST_WAIT_MS = 1000;
const MAX_NAMED = 5;
const MAX_DETAILS_LENGTH = 600;

interface Batch {
  since: number;
  changes: Map<string, { status: HealthStatus; previous: HealthStatus | undefined }>;
  /** Milliseconds by check. */
  slow: Map<string, number>;
  timer?: NodeJS.Timeout;
}

let batch: Batch | undefined;

function listed<Item>(items: readonly Item[], describe: (item: Item) => string): string {
  const more = items.length > MAX_NAMED ? ` and ${items.length - MAX_NAMED} more` : '';
  return items.slice(0, MAX_NAMED).map(describe).join(', ') + more;
}

function describeFailing([path, health]: readonly [string, Health]): string {
  const text = JSON.stringify(health);
  return `${path} ${text.length > MAX_DETAILS_LENGTH ? `${text.slice(0, MAX_DETAILS_LENGTH)}…` : text}`;
}

function describeChanges(changes: Batch['changes']): string[] {
  const known = enabledComponents().filter(({ latest }) => latest !== undefined);
  const failing = known
    .map(({ path, latest }) => [path, latest as Health] as const)
    .filter(([, { status }]) => status !== 'UP')
    .sort(([a], [b]) => Number(changes.has(b)) - Number(changes.has(a)));
  return [
    listed(
      [...changes],
      ([path, { status, previous }]) => `${path} is ${status}${previous ? ` (was ${previous})` : ''}`,
    ),
    `the service is ${statusOfAll(known)}`,
    ...(failing.length > 0 ? [`${failing.length} failing: ${listed(failing, describeFailing)}`] : []),
  ];
}

/** Writes what has gathered as one line. */
export function flushChangeLog(): void {
  if (!batch) return;
  const { changes, slow, timer } = batch;
  batch = undefined;
  clearTimeout(timer);
  process.off('exit', flushChangeLog);
  const parts = changes.size > 0 ? describeChanges(changes) : [];
  if (slow.size > 0) parts.push(listed([...slow], ([path, ms]) => `check ${path} is slow: it took ${ms} ms`));
  const good = slow.size === 0 && [...changes.values()].every(({ status }) => status === 'UP');
  log[good ? 'info' : 'warn'](`health: ${parts.join('; ')}`);
}

function openBatch(): Batch {
  if (!batch) process.on('exit', flushChangeLog);
  batch ??= { since: sinceStart(), changes: new Map(), slow: new Map() };
  if (sinceStart() - batch.since < LONGEST_WAIT_MS - QUIET_MS) {
    clearTimeout(batch.timer);
    batch.timer = setTimeout(flushChangeLog, QUIET_MS).unref();
  }
  return batch;
}

/** Writes a check's pending change now. Call it before the check changes again, or the line would show the newer details. */
export function flushChangeOf(path: string): void {
  if (batch?.changes.has(path)) flushChangeLog();
}

export function logChange(path: string, status: HealthStatus, previous: HealthStatus | undefined): void {
  openBatch().changes.set(path, { status, previous });
}

export function logSlow(path: string, ms: number): void {
  openBatch().slow.set(path, Math.round(ms));
}
