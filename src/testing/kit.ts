import { audit } from '../audit/audit';
import type { AuditEvent } from '../audit/event';
import type { AuditFilter } from '../audit/search';
import { resetAudit } from '../audit/trail';
import { labelName } from '../core/data/label-name';
import { reportFault } from '../core/faults';
import { clock } from '../core/time/clock';
import { type Duration, parseDuration } from '../core/time/duration';
import type { Exchange } from '../exchanges/exchange';
import { resetExchanges } from '../exchanges/exchange-log';
import { type ExchangeFilter, exchanges } from '../exchanges/exchanges';
import { resetAvailability } from '../health/availability';
import { forgetChanges } from '../health/changes/announcements';
import type { HealthReport } from '../health/check';
import { health } from '../health/health';
import { enabledComponents } from '../health/registry/components';
import { hasStarted } from '../instance';
import { countOf, type Labels } from '../metrics/family';
import { metricName } from '../metrics/names';
import { readOwnFamilies, resetOwnMetrics } from '../metrics/registry';

export interface TimerReading {
  count: number;
  /** Seconds. */
  sum: number;
  /** Seconds. */
  max: number;
}

export interface TestClock {
  advance(duration: Duration): void;
}

const realClock = { ...clock };

/**
 * Adds up the series of a timer that have at least these tags. All is 0 for a timer that recorded nothing.
 *
 * @example readTimer('orders_duration', { status: 'error' }).count
 */
export function readTimer(name: string, tags: Labels = {}): TimerReading {
  const wanted = metricName({ name, unit: 's', type: 'histogram' });
  const hasTag = (labels: Labels, tag: string): boolean =>
    Object.keys(labels).some((key) => labelName(key) === labelName(tag) && String(labels[key]) === String(tags[tag]));
  return readOwnFamilies(reportFault)
    .flatMap((family) => (family.type === 'histogram' && metricName(family) === wanted ? family.points : []))
    .filter(({ labels }) => Object.keys(tags).every((tag) => hasTag(labels, tag)))
    .reduce(
      ({ count, sum, max }, point) => ({
        count: count + countOf(point),
        sum: sum + point.sum,
        max: Math.max(max, point.max ?? 0),
      }),
      { count: 0, sum: 0, max: 0 },
    );
}

/** Like `health.check()`, but it runs the checks afresh, whatever their cache holds. */
export async function readHealth(path?: string): Promise<HealthReport> {
  await Promise.all(enabledComponents().map((component) => component.refresh(true)));
  return health.check(path);
}

export async function readAuditEvents(filter?: AuditFilter): Promise<readonly AuditEvent[]> {
  return (await audit.find(filter)).events;
}

/** Newest first. Rejects before `start()`. */
export async function readExchanges(filter?: ExchangeFilter): Promise<readonly Exchange[]> {
  if (!hasStarted()) {
    throw new Error('otel-actuator: requests are recorded only after start(); start({ port: false }) opens no port');
  }
  return exchanges.find(filter);
}

/** Stops the clock of timers and timestamps at `date`, until `reset()`. Timeouts still run in real time. */
export function setClock(date: Date | string | number = Date.now()): TestClock {
  const [startDate, startNow] = [new Date(date).getTime(), Math.ceil(clock.now())];
  if (Number.isNaN(startDate)) throw new TypeError(`otel-actuator: setClock() needs a date, got "${date}"`);
  let elapsed = 0;
  clock.now = () => startNow + elapsed;
  clock.date = () => startDate + elapsed;
  return {
    advance(duration) {
      const ms = parseDuration(duration);
      if (ms === undefined)
        throw new TypeError(`otel-actuator: advance() needs a duration such as "10s", got "${duration}"`);
      elapsed += ms;
    },
  };
}

/** Forgets timers' values, audit events, exchanges and availability, and restores the clock. Registrations stay. */
export function reset(): void {
  Object.assign(clock, realClock);
  resetOwnMetrics();
  resetAudit();
  resetExchanges();
  resetAvailability();
  forgetChanges();
}
