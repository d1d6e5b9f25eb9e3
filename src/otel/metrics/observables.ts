import type {
  Attributes,
  BatchObservableCallback,
  Meter,
  MeterProvider,
  MetricOptions,
  Observable,
  ObservableCallback,
} from '@opentelemetry/api';
import { guard } from '../../core/faults';
import { attributesOf } from '../../metrics/instrument';

export interface Scope {
  readonly name: string;
  readonly version?: string;
  readonly schemaUrl?: string;
}

export type CreateObservable = 'createObservableGauge' | 'createObservableCounter' | 'createObservableUpDownCounter';

/** An SDK's provider that is handed instruments. */
export interface Outlet {
  readonly provider: MeterProvider;
  /** Another SDK's, which gets every meter, and the app's attributes as they are. */
  readonly foreign?: boolean;
  accepts(scope: Scope): boolean;
}

export const meterOf = ({ provider }: Outlet, { name, version, schemaUrl }: Scope): Meter =>
  provider.getMeter(name, version, { schemaUrl });

const attributesFor = (outlet: Outlet, attributes: Attributes | undefined): Attributes | undefined =>
  outlet.foreign ? attributes : (attributesOf(attributes) as Attributes);

/** One callback of the app. */
interface Registration {
  readonly scope: Scope;
  readonly callback: unknown;
  readonly observables: ReadonlySet<Observable>;
  /** Returns what takes it off that outlet again. */
  attach(outlet: Outlet, meter: Meter): () => void;
  readonly detachers: Map<Outlet, (() => void) | undefined>;
}

/**
 * The app's observable instruments and their callbacks, which SDKs run. A stock provider takes its readers once and for
 * all, so each reader has a provider of its own, and these may join at any time.
 */
export class Observables {
  readonly #outlets = new Set<Outlet>();
  readonly #registrations = new Set<Registration>();
  readonly #makers = new WeakMap<Observable, (meter: Meter) => Observable>();

  /** Hands `outlet` every callback, present or future, until the returned function is called. */
  connect(outlet: Outlet): () => void {
    this.#outlets.add(outlet);
    for (const registration of this.#registrations) this.#attach(registration, outlet);
    return () => {
      this.#outlets.delete(outlet);
      for (const { detachers } of this.#registrations) {
        detachers.get(outlet)?.();
        detachers.delete(outlet);
      }
    };
  }

  create(scope: Scope, create: CreateObservable, name: string, options: MetricOptions): Observable {
    const make = (meter: Meter): Observable => meter[create](name, options);
    const observable: Observable = {
      addCallback: (callback) =>
        this.#add(scope, callback, [observable], (outlet, meter) => {
          const inner = make(meter);
          const forward: ObservableCallback = (result) =>
            callback({ observe: (value, attributes) => result.observe(value, attributesFor(outlet, attributes)) });
          inner.addCallback(forward);
          return () => inner.removeCallback(forward);
        }),
      removeCallback: (callback) => this.remove(callback, [observable]),
    };
    this.#makers.set(observable, make);
    return observable;
  }

  addBatch(scope: Scope, callback: BatchObservableCallback, observables: readonly Observable[]): void {
    const given = [...observables];
    this.#add(scope, callback, given, (outlet, meter) => {
      const inner = new Map(given.map((one) => [one, this.#makers.get(one)?.(meter) ?? one]));
      const forward: BatchObservableCallback = (result) =>
        callback({
          observe: (one, value, attributes) =>
            result.observe(inner.get(one) ?? one, value, attributesFor(outlet, attributes)),
        });
      meter.addBatchObservableCallback(forward, [...inner.values()]);
      return () => meter.removeBatchObservableCallback(forward, [...inner.values()]);
    });
  }

  remove(callback: unknown, observables: readonly Observable[]): void {
    const registration = this.#find(callback, observables);
    if (registration === undefined) return;
    this.#registrations.delete(registration);
    for (const detach of registration.detachers.values()) detach?.();
  }

  #find(callback: unknown, observables: readonly Observable[]): Registration | undefined {
    for (const known of this.#registrations) {
      if (known.callback !== callback || known.observables.size !== new Set(observables).size) continue;
      if (observables.every((one) => known.observables.has(one))) return known;
    }
    return undefined;
  }

  #add(scope: Scope, callback: unknown, observables: readonly Observable[], attach: Registration['attach']): void {
    if (this.#find(callback, observables)) return;
    const registration = { scope, callback, observables: new Set(observables), attach, detachers: new Map() };
    this.#registrations.add(registration);
    for (const outlet of this.#outlets) this.#attach(registration, outlet);
  }

  #attach({ scope, attach, detachers }: Registration, outlet: Outlet): void {
    if (!outlet.accepts(scope)) return;
    detachers.set(
      outlet,
      guard('metrics.observe', () => attach(outlet, meterOf(outlet, scope))),
    );
  }
}
