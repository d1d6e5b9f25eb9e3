import { otelCount, otelExportTimeout, otelMillis } from '../../config/otel-variables';
import { warnOnce } from '../../core/log';
import { sinceStart } from '../../core/time/process-time';
import { clearTimeout, setTimeout } from '../../core/time/real-time';
import { type Destination, type Exporter, ExportLine } from './line';
import { PAUSE_MS } from './rounds';

// The stock batch processors drop in silence, hold the process with a timer for each export, and flush without waiting
// for the export under way (spans) or one batch after another (logs). They are the oracle in the tests of this one.

const VARIABLES = { TRACES: { prefix: 'BSP', delayMs: 5000 }, LOGS: { prefix: 'BLRP', delayMs: 1000 } } as const;
const EXPORTS_AT_ONCE_IN_FLUSH = 8;

/** Queues spans or log records as `OTEL_BSP_*` or `OTEL_BLRP_*` say, and sends one batch at a time. */
export class Batcher<Item> {
  readonly #queue: Item[] = [];
  readonly #line: ExportLine<Item[]>;
  readonly #queueSize: number;
  readonly #batchSize: number;
  readonly #delayMs: number;
  #timer: NodeJS.Timeout | undefined;
  /** A batch is under way, or waits for its turn. */
  #isSending = false;
  #isClosed = false;

  constructor(signal: 'TRACES' | 'LOGS', destination: Destination<Exporter<Item[]>>) {
    const { prefix, delayMs } = VARIABLES[signal];
    const batchSize = otelCount(`${prefix}_MAX_EXPORT_BATCH_SIZE`, 1);
    this.#queueSize = otelCount(`${prefix}_MAX_QUEUE_SIZE`, 1) ?? 2048;
    this.#batchSize = Math.min(batchSize ?? 512, this.#queueSize);
    if (batchSize !== undefined && batchSize > this.#queueSize) {
      const name = `OTEL_${prefix}_MAX_EXPORT_BATCH_SIZE`;
      warnOnce(name, `${name} must be at most the queue's size, got ${batchSize}; using ${this.#queueSize}`);
    }
    this.#delayMs = otelMillis(`${prefix}_SCHEDULE_DELAY`, 0) ?? delayMs;
    const timeoutMs = otelExportTimeout(`${prefix}_EXPORT_TIMEOUT`);
    this.#line = new ExportLine(signal, destination, timeoutMs, () => this.#queue.length);
  }

  add(item: Item): void {
    if (this.#isClosed) return;
    if (this.#queue.length >= this.#queueSize) this.#line.drop(1);
    else this.#queue.push(item);
    this.#schedule();
  }

  /** Sends what is queued at the call, and drops what the flush has no time for. */
  forceFlush(): Promise<void> {
    return this.#line.flush(async (until) => {
      let left = this.#queue.length;
      const take = (most: number): Item[] => {
        const items = this.#queue.splice(0, Math.min(most, left));
        left = items.length === 0 ? 0 : left - items.length;
        return items;
      };
      const sendInTurn = async (): Promise<void> => {
        while (until - sinceStart() > PAUSE_MS) {
          const batch = take(this.#batchSize);
          if (batch.length === 0) return;
          await this.#line.send(batch, batch.length, until);
        }
      };
      await Promise.all(Array.from({ length: EXPORTS_AT_ONCE_IN_FLUSH }, sendInTurn));
      const rest = take(left);
      if (rest.length > 0) this.#line.drop(rest.length);
    });
  }

  async shutdown(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearTimeout(this.#timer);
    await this.forceFlush();
    this.#line.close();
  }

  #schedule(): void {
    if (this.#isSending || this.#isClosed || this.#queue.length === 0) return;
    if (this.#queue.length >= this.#batchSize) this.#sendBatch();
    else this.#timer ??= setTimeout(this.#sendBatch, this.#delayMs).unref();
  }

  readonly #sendBatch = (): void => {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#isSending = this.#queue.length > 0;
    if (!this.#isSending) return;
    if (!this.#line.isFree) {
      this.#timer = setTimeout(this.#sendBatch, PAUSE_MS).unref();
      return;
    }
    const batch = this.#queue.splice(0, this.#batchSize);
    void this.#line.send(batch, batch.length).then(() => {
      this.#isSending = false;
      this.#schedule();
    });
  };
}
