import type {
  Attributes,
  BatchObservableCallback,
  Context,
  Meter,
  MeterOptions,
  MeterProvider,
  MetricOptions,
  Observable,
  ObservableCallback,
} from '@opentelemetry/api';
import { countDropped } from '../core/faults';
import { labelKey, OVERFLOW_LABELS } from '../metrics/family';
import { seriesLimit } from '../metrics/series-cap';

interface Target {
  provider: MeterProvider;
  accepts(scope: string): boolean;
  /** Whether `maxSeries` applies; another SDK's provider gets the app's attributes as they are. */
  capped: boolean;
  removed?: true;
}

interface Outlet {
  target: Target;
  meter: Meter;
}

type Write = 'add' | 'record';
type Observe = 'createObservableGauge' | 'createObservableCounter' | 'createObservableUpDownCounter';

/** The SDK's own limit starts afresh at each collection, so it bounds nothing over time. */
function createCap(): (attributes: Attributes | undefined) => Attributes | undefined {
  const seen = new Set<string>();
  return (attributes) => {
    const key = labelKey(attributes ?? {});
    if (seen.has(key) || (seen.size < seriesLimit() && seen.add(key))) return attributes;
    countDropped('app_metric_labels');
    return OVERFLOW_LABELS;
  };
}

class FanOutMeter {
  readonly #outlets: Outlet[] = [];
  /** What was done to this meter, to be done again to each outlet that comes later. */
  readonly #steps = new Set<(outlet: Outlet) => void>();
  readonly #instruments = new Map<string, unknown>();
  readonly #observables = new Map<Observable, Map<Outlet, Observable>>();
  readonly #batches = new Map<BatchObservableCallback, () => void>();

  addOutlet(outlet: Outlet): void {
    this.#outlets.push(outlet);
    for (const step of this.#steps) step(outlet);
  }

  createCounter = (name: string, options?: MetricOptions) => this.#written('createCounter', 'add', name, options);
  createUpDownCounter = (name: string, options?: MetricOptions) =>
    this.#written('createUpDownCounter', 'add', name, options);
  createGauge = (name: string, options?: MetricOptions) => this.#written('createGauge', 'record', name, options);
  createHistogram = (name: string, options?: MetricOptions) =>
    this.#written('createHistogram', 'record', name, options);
  createObservableGauge = (name: string, options?: MetricOptions) =>
    this.#observed('createObservableGauge', name, options);
  createObservableCounter = (name: string, options?: MetricOptions) =>
    this.#observed('createObservableCounter', name, options);
  createObservableUpDownCounter = (name: string, options?: MetricOptions) =>
    this.#observed('createObservableUpDownCounter', name, options);

  addBatchObservableCallback(callback: BatchObservableCallback, observables: Observable[]): void {
    const remove = this.#onEach((outlet) => {
      const inner = (observable: Observable): Observable =>
        this.#observables.get(observable)?.get(outlet) ?? observable;
      const forward: BatchObservableCallback = (result) =>
        callback({ observe: (observable, value, attributes) => result.observe(inner(observable), value, attributes) });
      outlet.meter.addBatchObservableCallback(forward, observables.map(inner));
      return () => outlet.meter.removeBatchObservableCallback(forward, observables.map(inner));
    });
    const earlier = this.#batches.get(callback);
    this.#batches.set(callback, () => {
      earlier?.();
      remove();
    });
  }

  removeBatchObservableCallback(callback: BatchObservableCallback): void {
    this.#batches.get(callback)?.();
    this.#batches.delete(callback);
  }

  /** Runs `apply` for every outlet, present or future. Returns what undoes it. */
  #onEach(apply: (outlet: Outlet) => unknown): () => void {
    const results: unknown[] = [];
    const step = (outlet: Outlet): void => void results.push(apply(outlet));
    this.#steps.add(step);
    this.#outlets.forEach(step);
    return () => {
      this.#steps.delete(step);
      for (const undo of results) if (typeof undo === 'function') undo();
    };
  }

  #once<T>(key: string, create: () => T): T {
    if (!this.#instruments.has(key)) this.#instruments.set(key, create());
    return this.#instruments.get(key) as T;
  }

  #written<W extends Write>(
    create: 'createCounter' | 'createUpDownCounter' | 'createGauge' | 'createHistogram',
    write: W,
    name: string,
    options: MetricOptions | undefined,
  ) {
    type Instrument = Record<W, (value: number, attributes?: Attributes, context?: Context) => void>;
    return this.#once(`${create} ${name}`, (): Instrument => {
      const cap = createCap();
      const inner: { target: Target; instrument: Instrument }[] = [];
      this.#onEach(({ target, meter }) =>
        inner.push({ target, instrument: meter[create](name, options) as unknown as Instrument }),
      );
      const record: Instrument[W] = (value, attributes, context) => {
        // One NaN would spoil a sum for good.
        if (create !== 'createGauge' && !Number.isFinite(value)) return countDropped('invalid_values');
        const capped = cap(attributes);
        for (const { target, instrument } of inner) {
          if (!target.removed) instrument[write](value, target.capped ? capped : attributes, context);
        }
      };
      return { [write]: record } as Instrument;
    });
  }

  #observed(create: Observe, name: string, options: MetricOptions | undefined): Observable {
    return this.#once(`${create} ${name}`, (): Observable => {
      const inner = new Map<Outlet, Observable>();
      const removers = new Map<ObservableCallback, () => void>();
      this.#onEach((outlet) => inner.set(outlet, outlet.meter[create](name, options)));
      const observable: Observable = {
        addCallback: (callback) => {
          const remove = this.#onEach((outlet) => {
            inner.get(outlet)?.addCallback(callback);
            return () => inner.get(outlet)?.removeCallback(callback);
          });
          removers.set(callback, remove);
        },
        removeCallback(callback) {
          removers.get(callback)?.();
          removers.delete(callback);
        },
      };
      this.#observables.set(observable, inner);
      return observable;
    });
  }

  removeOutlet(target: Target): void {
    const index = this.#outlets.findIndex((outlet) => outlet.target === target);
    if (index >= 0) this.#outlets.splice(index, 1);
  }
}

/**
 * A meter provider that records into several others, which may join at any time: the scrape's, an exporter's, another
 * SDK's. A stock provider takes its readers once and for all.
 */
export class MeterFanOut implements MeterProvider {
  readonly #targets = new Set<Target>();
  readonly #meters = new Map<string, { meter: FanOutMeter; connect(target: Target): void }>();

  /** Returns what stops the recording into `provider`. */
  add(
    provider: MeterProvider,
    { accepts = () => true, capped = true }: Partial<Omit<Target, 'provider'>> = {},
  ): () => void {
    const target: Target = { provider, accepts, capped };
    this.#targets.add(target);
    for (const { connect } of this.#meters.values()) connect(target);
    return () => {
      target.removed = true;
      this.#targets.delete(target);
      for (const { meter } of this.#meters.values()) meter.removeOutlet(target);
    };
  }

  getMeter(name: string, version?: string, options?: MeterOptions): Meter {
    const key = `${name}@${version ?? ''}`;
    let entry = this.#meters.get(key);
    if (entry === undefined) {
      const meter = new FanOutMeter();
      const connect = (target: Target): void => {
        if (target.accepts(name)) meter.addOutlet({ target, meter: target.provider.getMeter(name, version, options) });
      };
      entry = { meter, connect };
      this.#meters.set(key, entry);
      this.#targets.forEach(connect);
    }
    return entry.meter as Meter;
  }
}
