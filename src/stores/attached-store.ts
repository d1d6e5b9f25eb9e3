import type { Settings } from '../config/schema';
import { settings } from '../config/settings';
import { guard } from '../core/faults';
import { type Teardown, undoAll } from '../core/teardown';
import { withDeadline } from '../core/time/deadline';
import { unobserved } from '../core/unobserved';
import type { Health } from '../health/check';
import { health } from '../health/health';
import { flushBeforeExit } from '../lifecycle/shutdown/exit-flush';
import { beforeHooks, onShutdown } from '../lifecycle/shutdown/hooks';
import { observe } from '../metrics/registry';
import type { PageQuery, Store } from './store';
import { WriteQueue } from './write-queue';

const limits = (): Settings['stores'] => settings().stores;
const inUse = new Set<{ name: string; queue: { length: number } }>();

observe({ name: 'actuator.store.queued', help: 'Items that wait for a store.', type: 'gauge', merge: 'sum' }, () =>
  [...inUse].map(({ name, queue }) => ({ labels: { store: name }, value: queue.length })),
);

/** A store in use: its queue, its health check and its flush at exit. */
export class AttachedStore<Item, Query extends PageQuery> {
  readonly name: string;
  readonly store: Store<Item, Query>;
  readonly queue: WriteQueue<Item>;
  readonly #stopFlushing: Teardown;

  constructor(name: string, store: Store<Item, Query>) {
    this.name = name;
    this.store = store;
    this.queue = new WriteQueue(name, (items) => store.add(items), limits);
    health.register(`${name}Store`, () => this.#check(), { critical: false });
    const flush = (): Promise<void> => this.queue.flush();
    // As a hook too, for what the hooks that were registered later record.
    this.#stopFlushing = undoAll([
      flushBeforeExit(flush, `the ${name} store's queue`),
      beforeHooks.add(flush),
      onShutdown(flush),
    ]);
    inUse.add(this);
  }

  /** The app's own read keeps the process alive, since a store may wait for a lock on timers that do not. */
  async find(query: Query, keepAlive = true): Promise<readonly Item[]> {
    const { timeout } = limits();
    const found = await withDeadline(
      unobserved(() => this.store.find(query)),
      timeout,
      () => Promise.reject(new Error(`the ${this.name} store gave no answer within ${timeout} ms`)),
      { keepAlive },
    );
    if (!Array.isArray(found)) throw new TypeError(`find() of the ${this.name} store must give an array`);
    return found;
  }

  detach(): void {
    inUse.delete(this);
    health.unregister(`${this.name}Store`);
    guard(`${this.name}.store`, () => this.queue.close().finally(this.#stopFlushing));
  }

  async #check(): Promise<Health> {
    const { outage, length: queued } = this.queue;
    if (outage !== undefined) return { status: 'DOWN', details: { queued, error: outage } };
    // With nothing to write, only a read shows that the store is gone, or has a schema that we refuse.
    await this.find({ limit: 1 } as Query, false);
    return { status: 'UP', details: { queued } };
  }
}
