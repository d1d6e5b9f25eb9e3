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
import { keptRuns } from '../exchanges/run-log';
import { findRuns, type JobRunFilter, type JobRunRecord, runQueryOf } from '../exchanges/runs';
import { resetAvailability } from '../health/availability';
import { forgetChanges } from '../health/changes/announcements';
import type { HealthReport } from '../health/check';
import { health } from '../health/health';
import { enabledComponents } from '../health/registry/components';
import { hasStarted } from '../instance';
import { surfaceInForce } from '../management/server/handler';
import { countOf, type Family, type Labels } from '../metrics/family';
import { resetInstruments } from '../metrics/instrument';
import { metricName } from '../metrics/names';
import { readOwnFamilies, resetOwnMetrics } from '../metrics/registry';

export interface TimerReading {
  count: number;
  /** Seconds. */
  sum: number;
  /** Seconds. */
  max: number;
}

export interface MetricReading {
  /** Of a counter or gauge. For a histogram, the same as `sum`. */
  value: number;
  /** How many values a histogram holds. */
  count: number;
  /** Their sum, in the histogram's unit. */
  sum: number;
}

export interface TestClock {
  advance(duration: Duration): void;
}

const realClock = { ...clock };

function hasTags(labels: Labels, tags: Labels): boolean {
  return Object.entries(tags).every(([tag, value]) =>
    Object.keys(labels).some((key) => labelName(key) === labelName(tag) && String(labels[key]) === String(value)),
  );
}

/** Those that scrape as `name`, or else those that were given it. */
function familiesNamed(name: string, families: readonly Family[]): Family[] {
  const scraped = families.filter((family) => metricName(family) === name);
  const named = scraped.length > 0 ? scraped : families.filter((family) => labelName(family.name) === labelName(name));
  const names = [...new Set(named.map(metricName))];
  if (names.length > 1) throw new Error(`otel-actuator: "${name}" may be ${names.join(' or ')}; ask for one of these`);
  return named;
}

/**
 * Adds up the series of a counter, gauge or histogram that have at least these tags. `name` is as it was given, or as
 * it is scraped. Observable instruments are asked afresh. All is 0 for a metric that recorded nothing, but before
 * `start()`, when the app's instruments cannot record, an unknown name rejects.
 *
 * @example (await readMetric('orders.placed', { plan: 'free' })).value
 */
export async function readMetric(name: string, tags: Labels = {}): Promise<MetricReading> {
  if (typeof name !== 'string') throw new TypeError(`otel-actuator: readMetric() needs a name, got ${typeof name}`);
  const families = familiesNamed(name, await surfaceInForce().collector.collectLocal());
  if (families.length === 0 && !hasStarted()) {
    throw new Error(
      `otel-actuator: there is no metric "${name}"; instruments record only if start() runs before getMeter(), and start({ port: false }) opens no port`,
    );
  }
  const reading = { value: 0, count: 0, sum: 0 };
  for (const { points } of families) {
    for (const point of points) {
      if (!hasTags(point.labels, tags)) continue;
      if ('value' in point) reading.value += point.value;
      else {
        reading.count += countOf(point);
        reading.sum += point.sum;
        reading.value += point.sum;
      }
    }
  }
  return reading;
}

/**
 * Adds up the series of a timer that have at least these tags. All is 0 for a timer that recorded nothing.
 *
 * @example readTimer('orders_duration', { status: 'error' }).count
 */
export function readTimer(name: string, tags: Labels = {}): TimerReading {
  const wanted = metricName({ name, unit: 's', type: 'histogram' });
  return readOwnFamilies(reportFault)
    .flatMap((family) => (family.type === 'histogram' && metricName(family) === wanted ? family.points : []))
    .filter(({ labels }) => hasTags(labels, tags))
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

/** Newest first. Rejects before `start()`. */
export async function readJobRuns(filter: JobRunFilter = {}): Promise<readonly JobRunRecord[]> {
  if (!hasStarted()) {
    throw new Error(
      'otel-actuator: the runs of jobs are kept only after start(); start({ port: false }) opens no port',
    );
  }
  return findRuns(runQueryOf(filter));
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

/** Forgets recorded values, audit events, exchanges, job runs and availability, and restores the clock. Registrations stay. */
export function reset(): void {
  Object.assign(clock, realClock);
  resetOwnMetrics();
  resetInstruments();
  resetAudit();
  resetExchanges();
  keptRuns.clear();
  resetAvailability();
  forgetChanges();
}
