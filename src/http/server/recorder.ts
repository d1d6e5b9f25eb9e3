import type { Settings } from '../../config/schema';
import { noteRoute } from '../../redaction/route-secrets';
import type { HttpEvents } from '../events';
import { routeOf } from '../routes/findings';
import { compilePatterns } from '../routes/path-pattern';
import type { HttpTimers } from '../timers';
import { ActiveRequests } from './active-requests';
import { pathOfTarget, schemeOf } from './request-origin';
import type { RequestObserver, RequestRecord, ServedRequest, Stage } from './served-request';

type Matcher = ReturnType<typeof compilePatterns>;

const matcherOf = (patterns: readonly string[]): Matcher | undefined =>
  patterns.length > 0 ? compilePatterns(patterns) : undefined;

/** What `start()` does with requests: it counts and times those that are not left out, and announces them. */
export class Recorder implements RequestObserver {
  readonly trustedProxies: number;
  readonly around: Stage | undefined;
  readonly active = new ActiveRequests();
  readonly #ignored: Matcher | undefined;
  readonly #routes: Matcher | undefined;
  readonly #timers: HttpTimers;
  readonly #events: HttpEvents;

  constructor(options: Settings['http'], timers: HttpTimers, events: HttpEvents, around: Stage | undefined) {
    this.trustedProxies = options.trustProxy;
    this.around = around;
    this.#ignored = matcherOf(options.ignore);
    this.#routes = matcherOf(options.routes);
    this.#timers = timers;
    this.#events = events;
  }

  routeOf(served: ServedRequest): string | undefined {
    return routeOf(served, this.#routes);
  }

  began(served: ServedRequest): void {
    if (this.#ignored?.(pathOfTarget(served.line.target)) !== undefined) {
      served.leaveOut();
      return;
    }
    this.#events.begin(served);
  }

  principalKnown(served: ServedRequest): void {
    this.#events.principalKnown.emit(served);
  }

  ended(record: RequestRecord, endMs: number): void {
    try {
      if (!record.leftOut) this.#time(record, endMs);
    } finally {
      this.#events.end(record);
    }
  }

  #time(record: RequestRecord, endMs: number): void {
    this.active.noteEnd(record);
    const { route } = record;
    if (route !== undefined) noteRoute(route);
    this.#timers
      .serverSeries(record, schemeOf(record.line), route, record.tags)
      .record(record.durationMs, endMs, record.span?.ids);
    record.announcePrincipal();
  }
}
