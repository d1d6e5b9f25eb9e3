import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { type ExportResult, ExportResultCode, suppressTracing } from '@opentelemetry/core';
import { countDropped, guard, reportFault } from '../../core/faults';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { clearTimeout, setTimeout, sleep } from '../../core/time/real-time';
import { unobserved } from '../../core/unobserved';
import type { Supervisor } from './connections';
import { FLUSH_MS, type Signal } from './plan';
import { PAUSE_MS, QUICK_MS, Rounds } from './rounds';

export interface Exporter<Batch> {
  export(batch: Batch, done: (result: ExportResult) => void): void;
  shutdown(): Promise<void>;
}

export interface Destination<E> {
  name: 'otlp' | 'console';
  exporter: E;
  timeoutMs: number;
  supervise?: Supervisor;
}

const UNITS = {
  TRACES: { noun: 'span', kind: 'spans' },
  LOGS: { noun: 'log record', kind: 'log_records' },
  METRICS: { noun: 'metric export', kind: undefined },
} as const;
const UNTRACED = suppressTracing(ROOT_CONTEXT);
const EXPORTS_AT_ONCE_IN_FLUSH = 8;
const rounds = new Rounds();

/**
 * The exporter that a stock processor or reader is given. It answers at once, since their timer for an export holds the
 * process, and then sends in turn. Each export has a deadline on the whole, and what is lost is counted.
 */
export class ExportLine<Item> {
  readonly #signal: Signal;
  readonly #to: Destination<Exporter<never>>;
  readonly #batchSize: number;
  readonly #waiting: Item[] = [];
  /** Each export's end, with what gives it up if no flush has set its deadline. */
  readonly #underWay = new Map<Promise<void>, ((reason: Error) => void) | undefined>();
  /** Items so far: let into the stock part, handed on by it, and delivered or lost. */
  readonly #items = { admitted: 0, received: 0, settled: 0 };
  #turn: NodeJS.Timeout | undefined;
  #isQuick = false;
  #unreported = 0;
  #flushes = 0;

  constructor(signal: Signal, to: Destination<Exporter<never>>, batchSize = 1) {
    this.#signal = signal;
    this.#to = to;
    this.#batchSize = batchSize;
    process.on('exit', this.#onExit);
  }

  get isFlushing(): boolean {
    return this.#flushes > 0;
  }

  /** Whether an export may start outside a flush. */
  get isFree(): boolean {
    return this.#underWay.size === 0 && rounds.mayStart(sinceStart(), this.#isQuick);
  }

  /** Resolves once no export is under way. */
  async idle(): Promise<void> {
    while (this.#underWay.size > 0) await Promise.all(this.#underWay.keys());
  }

  /** Whether one more item finds room. The stock processors would drop it in silence. */
  admit(room = Infinity): boolean {
    const fits = this.#items.admitted - this.#items.settled < room;
    if (fits) this.#items.admitted++;
    else this.#drop(1);
    return fits;
  }

  export(batch: Item | Item[], done: (result: ExportResult) => void): void {
    const items = Array.isArray(batch) ? batch : [batch];
    for (const item of items) this.#waiting.push(item);
    this.#items.received += items.length;
    done({ code: ExportResultCode.SUCCESS });
    this.#sendInTurn();
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}

  /** Sends all that the stock part has once it has run `handOver`. Drops and logs what there is no time for. */
  async flush(handOver: () => Promise<unknown>): Promise<void> {
    const until = sinceStart() + FLUSH_MS;
    const hasTime = (): boolean => until - sinceStart() > PAUSE_MS;
    const { admitted } = this.#items;
    this.#flushes++;
    // No socket of an export holds the process, and the caller may have nothing else that does.
    const hold = setTimeout(() => {}, 2 * FLUSH_MS);
    await withDeadline(handOver(), FLUSH_MS, () => {}).catch((error) => reportFault('otel.flush', error));
    // A stock processor does not wait for a batch that itself waits for a resource detector.
    while (this.#items.received < admitted && hasTime()) await sleep(PAUSE_MS);
    const items = this.#waiting.splice(0);
    const sendAll = async (): Promise<void> => {
      while (items.length > 0 && hasTime()) await this.#send(items.splice(0, this.#batchSize), until);
    };
    await Promise.all(Array.from({ length: EXPORTS_AT_ONCE_IN_FLUSH }, sendAll));
    this.#items.settled += items.length;
    if (items.length > 0) this.#drop(items.length);
    await withDeadline(this.idle(), Math.max(1, until - sinceStart()), () => {
      for (const giveUp of this.#underWay.values())
        giveUp?.(new Error(`the export outlasted a flush of ${FLUSH_MS} ms`));
      return sleep(PAUSE_MS);
    });
    clearTimeout(hold);
    this.#flushes--;
    this.#logLoss(0, 'the last flush could not deliver');
    this.#sendInTurn();
  }

  close(): void {
    process.off('exit', this.#onExit);
    guard('otel.stop', () => this.#to.exporter.shutdown());
  }

  readonly #sendInTurn = (): void => {
    clearTimeout(this.#turn);
    if (this.#waiting.length === 0 || this.isFlushing || this.#underWay.size > 0) return;
    if (this.isFree) void this.#send(this.#waiting.splice(0, this.#batchSize));
    else this.#turn = setTimeout(this.#sendInTurn, PAUSE_MS).unref();
  };

  /** Resolves by the timeout, or by `until` on the `sinceStart` clock, and never rejects. */
  #send(items: Item[], until = Infinity): Promise<void> {
    const { name, exporter, timeoutMs, supervise = (_, run) => run() } = this.#to;
    const start = sinceStart();
    const limitMs = Math.max(1, Math.round(Math.min(timeoutMs, until - start)));
    let settle: (error: unknown) => void = () => {};
    const run = (): Promise<unknown> =>
      new Promise((resolve) => {
        settle = resolve;
        const batch = (this.#signal === 'METRICS' ? items[0] : items) as never;
        const done = ({ code, error }: ExportResult): void =>
          resolve(code === ExportResultCode.SUCCESS ? undefined : (error ?? 'the export was refused'));
        context.with(UNTRACED, () => exporter.export(batch, done));
      }).catch((error: unknown) => error);
    const timer = setTimeout(() => settle(new Error(`the export did not end within ${limitMs} ms`)), limitMs).unref();
    const leaveRound = rounds.start(start);
    const finish = (error: unknown): void => {
      clearTimeout(timer);
      leaveRound(sinceStart());
      this.#underWay.delete(ended);
      this.#isQuick = sinceStart() - start <= QUICK_MS;
      this.#items.settled += items.length;
      this.#sendInTurn();
      if (error === undefined) return;
      this.#drop(items.length);
      reportFault(`${name}.${this.#signal.toLowerCase()}`, error);
    };
    const ended = unobserved(() => supervise(limitMs, run)).then(finish, finish);
    this.#underWay.set(ended, until === Infinity ? settle : undefined);
    return ended;
  }

  #drop(size: number): void {
    const { kind } = UNITS[this.#signal];
    if (kind !== undefined) countDropped(kind, size);
    if (this.isFlushing) this.#unreported += size;
  }

  readonly #onExit = (): void =>
    this.#logLoss(this.#items.admitted - this.#items.settled, 'the process ended before it had sent');

  #logLoss(unsent: number, cause: string): void {
    const size = unsent + this.#unreported;
    this.#unreported = 0;
    if (size > 0) log.warn(`gave up telemetry: ${cause} ${size} ${UNITS[this.#signal].noun}${size === 1 ? '' : 's'}`);
  }
}
