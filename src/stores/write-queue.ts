import type { Settings } from '../config/schema';
import { countDropped, describeError, reportFault } from '../core/faults';
import { log } from '../core/log';
import { withDeadline } from '../core/time/deadline';
import { LONGEST_TIMER_MS } from '../core/time/duration';
import { clearImmediate, clearTimeout, setImmediate, setTimeout, sleep } from '../core/time/real-time';
import { unobserved } from '../core/unobserved';
import { defineCounter } from '../metrics/counter';
import { isRefusal, storeError } from './store-error';

const BATCH_SIZE = 500;
/** How long items that nobody waits for are gathered, so that a busy server does not commit once per request. */
const GATHER_MS = 50;
const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 2000;
const FLUSH_RETRY_MS = 200;

const written = defineCounter({ name: 'actuator.store.written', help: 'Items committed to a store.' });

interface Entry<Item> {
  readonly item: Item;
  readonly size: number;
  /** Tells the waiting caller, if there is one. Only the first call counts. */
  readonly settle?: (error?: Error) => void;
}

/**
 * Hands items to a store in order, and keeps them until the store has taken them. A write with no answer in time is
 * sent again. It cannot be called back and may hold one of the app's connections, so each such write doubles the wait.
 */
export class WriteQueue<Item> {
  readonly #name: string;
  readonly #write: (items: readonly Item[]) => unknown;
  readonly #limits: () => Settings['stores'];
  readonly #entries: Entry<Item>[] = [];
  /** Writes since the last success that have not settled. */
  readonly #unanswered = new Set<Promise<void>>();
  #size = 0;
  #draining: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;
  #failures = 0;
  #lastError: unknown;
  #overflowed = 0;

  /** `limits` is asked each time, since a store may be attached before `start()`. */
  constructor(name: string, write: (items: readonly Item[]) => unknown, limits: () => Settings['stores']) {
    this.#name = name;
    this.#write = write;
    this.#limits = limits;
  }

  get length(): number {
    return this.#entries.length;
  }

  /** Why the last write failed, until one succeeds. */
  get outage(): string | undefined {
    return this.#failures > 0 ? describeError(this.#lastError) : undefined;
  }

  /** Queues an item that nobody waits for. */
  add(item: Item): void {
    if (!this.#admit(item)) return;
    if (this.#entries.length >= BATCH_SIZE) this.#drainSoon();
    else if (!this.#draining) this.#drainAfter(GATHER_MS);
  }

  /** Queues an item, and resolves once the store has it. */
  commit(item: Item): Promise<void> {
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        clearTimeout(timer);
        if (error) reject(error);
        else resolve();
      };
      const { timeout } = this.#limits();
      const timer = setTimeout(() => settle(this.#stillQueued(`within ${timeout} ms`)), timeout).unref();
      if (this.#admit(item, settle)) this.#drainSoon();
      else settle(storeError('ACTUATOR_STORE_FULL', `the queue of the ${this.#name} store is full`, this.#lastError));
    });
  }

  /** Writes what is queued, trying for at most `stores.flushTimeout`. Callers who still wait then are told. */
  async flush(): Promise<void> {
    if (this.#entries.length === 0) return;
    let late = false;
    const tries = async (): Promise<void> => {
      while (this.#entries.length > 0 && !late) {
        await this.#drain();
        if (this.#entries.length === 0) return;
        await sleep(this.#failures > 0 ? FLUSH_RETRY_MS : 0, { ref: false });
      }
    };
    await withDeadline(tries(), this.#limits().flushTimeout, () => (late = true), { keepAlive: true });
    if (this.#entries.length === 0) return;
    log.error(`the ${this.#name} store has not taken ${this.#entries.length} queued items: ${this.outage ?? 'busy'}`);
    const error = this.#stillQueued('before shutdown');
    for (const { settle } of this.#entries) settle?.(error);
  }

  /** Flushes, and drops what is left. */
  async close(): Promise<void> {
    await this.flush();
    clearTimeout(this.#timer);
    const left = this.#entries.splice(0);
    if (left.length > 0) countDropped(`${this.#name}_store_closed`, left.length);
  }

  #stillQueued(when: string): Error {
    const reason = this.outage ? ` (${this.outage})` : '';
    const message = `the ${this.#name} store did not commit ${when}${reason}; the item may yet be written`;
    return storeError('ACTUATOR_STORE_TIMEOUT', message, this.#lastError);
  }

  #admit(item: Item, settle?: Entry<Item>['settle']): boolean {
    const { maxQueued, maxQueuedSize } = this.#limits();
    const size = JSON.stringify(item).length;
    if (this.#entries.length < maxQueued && this.#size + size <= maxQueuedSize) {
      this.#entries.push({ item, size, settle });
      this.#size += size;
      return true;
    }
    countDropped(`${this.#name}_store_overflow`);
    if (this.#overflowed++ === 0) {
      log.error(
        `the queue of the ${this.#name} store is full (${this.#entries.length} items) and new items are dropped; ` +
          'see stores.maxQueued and stores.maxQueuedSize',
      );
    }
    return false;
  }

  #drainSoon(): void {
    if (this.#draining || this.#failures > 0) return;
    this.#immediate ??= setImmediate(() => this.#drain());
  }

  #drainAfter(ms: number): void {
    this.#timer ??= setTimeout(() => this.#drain(), ms).unref();
  }

  #isUrgent(): boolean {
    return this.#entries.length >= BATCH_SIZE || this.#entries.some(({ settle }) => settle !== undefined);
  }

  /** Writes one batch and plans the next, in a later turn so that a synchronous store cannot hold the event loop. */
  #drain(): Promise<void> {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
    this.#timer = this.#immediate = undefined;
    this.#draining ??= this.#writeBatch().then(() => {
      this.#draining = undefined;
      if (this.#entries.length === 0) return;
      if (this.#failures > 0) this.#drainAfter(Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** (this.#failures - 1)));
      else if (this.#isUrgent()) this.#drainSoon();
      else this.#drainAfter(GATHER_MS);
    });
    return this.#draining;
  }

  async #writeBatch(): Promise<void> {
    try {
      await this.#writeAll(this.#entries.slice(0, BATCH_SIZE));
      this.#noteSuccess();
    } catch (error) {
      // An earlier write may have been answered meanwhile, and left nothing that a success could follow.
      if (this.#entries.length > 0) this.#noteFailure(error);
    }
  }

  /** A batch that is refused is halved until the item at fault stands alone. */
  async #writeAll(batch: readonly Entry<Item>[]): Promise<void> {
    if (batch.length === 0) return;
    const wait = Math.min(this.#limits().timeout * 2 ** this.#unanswered.size, LONGEST_TIMER_MS);
    try {
      await withDeadline(this.#send(batch), wait, () => Promise.reject(new Error(`no answer within ${wait} ms`)));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (batch.length === 1) return this.#drop(batch, error);
      const half = batch.length >> 1;
      await this.#writeAll(batch.slice(0, half));
      await this.#writeAll(batch.slice(half));
    }
  }

  /** A success counts whenever it comes, also after the write was sent again. */
  #send(batch: readonly Entry<Item>[]): Promise<void> {
    const answer: Promise<void> = unobserved(() => this.#write(batch.map(({ item }) => item)))
      .finally(() => this.#unanswered.delete(answer))
      .then(() => {
        const count = this.#release(batch);
        if (count === 0) return;
        written.add({ store: this.#name }, count);
        this.#noteSuccess();
      });
    this.#unanswered.add(answer);
    return answer;
  }

  #drop(batch: readonly Entry<Item>[], error: unknown): void {
    const message = `the ${this.#name} store refused the item: ${describeError(error)}`;
    if (this.#release(batch, storeError('ACTUATOR_STORE_REFUSED', message, error)) === 0) return;
    countDropped(`${this.#name}_store_refused`);
    reportFault(`${this.#name}.store.item`, error);
  }

  /** Takes what is left of `batch` off the head of the queue, and returns how many entries that was. */
  #release(batch: readonly Entry<Item>[], error?: Error): number {
    const first = batch.indexOf(this.#entries[0] as Entry<Item>);
    const count = first < 0 ? 0 : batch.length - first;
    for (const { size, settle } of this.#entries.splice(0, count)) {
      this.#size -= size;
      settle?.(error);
    }
    return count;
  }

  #noteFailure(error: unknown): void {
    this.#lastError = error;
    if (this.#failures++ === 0) log.warn(`the ${this.#name} store fails, so items wait in its queue: ${this.outage}`);
    reportFault(`${this.#name}.store`, error);
  }

  #noteSuccess(): void {
    if (this.#failures > 0) log.info(`the ${this.#name} store takes items again`);
    this.#unanswered.clear();
    this.#failures = 0;
    this.#lastError = undefined;
    if (this.#overflowed === 0 || this.#entries.length > 0) return;
    log.warn(`the ${this.#name} store has caught up; ${this.#overflowed} items were dropped while its queue was full`);
    this.#overflowed = 0;
  }
}
