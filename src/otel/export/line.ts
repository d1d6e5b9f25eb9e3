import { context, ROOT_CONTEXT } from '@opentelemetry/api';
import { type ExportResult, ExportResultCode, suppressTracing } from '@opentelemetry/core';
import { countDropped, guard, reportFault } from '../../core/faults';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { clearTimeout, setTimeout } from '../../core/time/real-time';
import { unobserved } from '../../core/unobserved';
import type { Supervisor } from './connections';
import { FLUSH_MS, type Signal } from './plan';
import { QUICK_MS, Rounds } from './rounds';

export interface Exporter<Batch> {
  export(batch: Batch, done: (result: ExportResult) => void): void;
  shutdown(): Promise<void>;
}

export interface Destination<E> {
  name: 'otlp' | 'console';
  exporter: E;
  timeoutMs?: number;
  supervise?: Supervisor;
}

interface Export {
  size: number;
  ended: Promise<void>;
  giveUp(reason: Error): void;
}

const UNITS = {
  TRACES: { noun: 'span', kind: 'spans' },
  LOGS: { noun: 'log record', kind: 'log_records' },
  METRICS: { noun: 'metric export', kind: undefined },
} as const;
const UNTRACED = suppressTracing(ROOT_CONTEXT);
const rounds = new Rounds();

/** One signal's way to one exporter. Each export has a deadline on the whole, and what is lost is counted. */
export class ExportLine<Batch> {
  readonly #signal: Signal;
  readonly #destination: Destination<Exporter<Batch>>;
  readonly #timeoutMs: number;
  readonly #underWay = new Set<Export>();
  readonly #waiting: () => number;
  #isQuick = false;
  #unreported = 0;
  #flushes = 0;

  /** `waiting`: how many items the caller has yet to send. */
  constructor(signal: Signal, destination: Destination<Exporter<Batch>>, timeoutMs: number, waiting = (): number => 0) {
    this.#signal = signal;
    this.#destination = destination;
    this.#timeoutMs = Math.min(timeoutMs, destination.timeoutMs ?? timeoutMs);
    this.#waiting = waiting;
    process.on('exit', this.#onExit);
  }

  get isFlushing(): boolean {
    return this.#flushes > 0;
  }

  /** Whether an export may start outside a flush. */
  get isFree(): boolean {
    return this.#underWay.size === 0 && rounds.mayStart(sinceStart(), this.#isQuick);
  }

  /** Exports `size` items. Resolves by the timeout, or by `until` on the `sinceStart` clock, and never rejects. */
  send(batch: Batch, size: number, until = Infinity): Promise<void> {
    const start = sinceStart();
    const limitMs = Math.max(1, Math.round(Math.min(this.#timeoutMs, until - start)));
    const { name, exporter, supervise = (_, run) => run() } = this.#destination;
    let settle: (error: unknown) => void = () => {};
    const outcome = new Promise<unknown>((resolve) => {
      settle = resolve;
    });
    const timer = setTimeout(() => settle(new Error(`the export did not end within ${limitMs} ms`)), limitMs).unref();
    const done = ({ code, error }: ExportResult): void =>
      settle(code === ExportResultCode.SUCCESS ? undefined : (error ?? 'the export was refused'));
    const run = (): Promise<unknown> => {
      try {
        context.with(UNTRACED, () => exporter.export(batch, done));
      } catch (error) {
        settle(error);
      }
      return outcome;
    };
    const leaveRound = rounds.start(start);
    const finish = (error: unknown): void => {
      const end = sinceStart();
      clearTimeout(timer);
      leaveRound(end);
      this.#underWay.delete(running);
      this.#isQuick = end - start <= QUICK_MS;
      if (error === undefined) return;
      this.drop(size);
      reportFault(`${name}.${this.#signal.toLowerCase()}`, error);
    };
    const running: Export = {
      size,
      giveUp: settle,
      ended: unobserved(() => supervise(limitMs, run)).then(finish, finish),
    };
    this.#underWay.add(running);
    return running.ended;
  }

  drop(size: number): void {
    const { kind } = UNITS[this.#signal];
    if (kind !== undefined) countDropped(kind, size);
    if (this.#flushes > 0) this.#unreported += size;
  }

  /** Waits for the exports under way and for `sendRest`, which must end by the time that it is given. Logs the loss. */
  async flush(sendRest: (until: number) => Promise<unknown>): Promise<void> {
    const earlier = [...this.#underWay];
    const ended = Promise.all(earlier.map((running) => running.ended));
    const giveUp = (): Promise<unknown> => {
      for (const running of earlier) running.giveUp(new Error(`the export outlasted a flush of ${FLUSH_MS} ms`));
      return ended;
    };
    this.#flushes++;
    // No socket of an export holds the process, and the caller may have nothing else that does.
    const hold = setTimeout(() => {}, 2 * FLUSH_MS);
    await Promise.allSettled([withDeadline(ended, FLUSH_MS, giveUp), sendRest(sinceStart() + FLUSH_MS)]);
    clearTimeout(hold);
    this.#flushes--;
    const lost = this.#unreported;
    this.#unreported = 0;
    this.#logLoss(lost, 'the last flush could not deliver');
  }

  close(): void {
    process.off('exit', this.#onExit);
    guard('otel.stop', () => this.#destination.exporter.shutdown());
  }

  readonly #onExit = (): void => {
    let lost = this.#unreported + this.#waiting();
    for (const { size } of this.#underWay) lost += size;
    this.#logLoss(lost, 'the process ended before it had sent');
  };

  #logLoss(size: number, cause: string): void {
    if (size > 0) log.warn(`gave up telemetry: ${cause} ${size} ${UNITS[this.#signal].noun}${size === 1 ? '' : 's'}`);
  }
}
