import type {
  Attributes,
  BatchObservableCallback,
  MeterProvider,
  MetricOptions,
  Observable,
  ObservableCallback,
} from '@opentelemetry/api';
import { guard } from '../../core/faults';
import type { Family, ValuePoint } from '../../metrics/family';
import { attributesOf } from '../../metrics/instrument';
import { keptLabels } from '../../metrics/labels';
import { meterOf, type Scope } from './scope';

export type CreateObservable = 'createObservableGauge' | 'createObservableCounter' | 'createObservableUpDownCounter';

/** One callback of the app. */
interface Registration {
  readonly scope: Scope;
  readonly callback: unknown;
  readonly observables: ReadonlySet<Observable>;
  readonly run: BatchObservableCallback;
  /** Takes it off another SDK again. */
  detach?: (() => void) | undefined;
}

/** Observable instruments and their callbacks, which are handed to SDKs to run. */
export class Observables {
  readonly #registrations = new Set<Registration>();
  readonly #made = new WeakMap<Observable, { create: CreateObservable; name: string; options: MetricOptions }>();
  #foreign: MeterProvider | undefined;
  /** Called when the first callback is added. */
  onFirstUse: (() => void) | undefined;

  get isEmpty(): boolean {
    return this.#registrations.size === 0;
  }

  /** Hands another SDK every callback, present or future, with the app's attributes as they are. */
  shareWith(foreign: MeterProvider): void {
    this.#foreign = foreign;
    for (const registration of this.#registrations) registration.detach = this.#attach(registration, foreign);
  }

  /** Hands the present callbacks to a provider that is used once. */
  handTo(provider: MeterProvider, accepts: (scope: Scope) => boolean): void {
    for (const one of this.#registrations) if (accepts(one.scope)) this.#attach(one, provider);
  }

  /** Runs the callbacks with no SDK. Only for our own, which are synchronous and observe each label set once. */
  readNow(): Family[] {
    return [...this.#registrations].flatMap(({ observables, run }) => {
      const seen = new Map(Array.from(observables, (one) => [one, [] as ValuePoint[]]));
      const observe = (one: Observable, value: number, attributes?: Attributes): unknown =>
        seen.get(one)?.push({ labels: keptLabels(attributes), value });
      guard('metrics.callback', () => run({ observe }));
      return Array.from(seen, ([one, points]): Family => {
        const { create, name = '', options: { description: help = '', unit } = {} } = this.#made.get(one) ?? {};
        const type = create === 'createObservableCounter' ? 'counter' : 'gauge';
        return { name, help, unit, type, additive: create !== 'createObservableGauge', origin: 'observed', points };
      }).filter(({ points }) => points.length > 0);
    });
  }

  create(scope: Scope, create: CreateObservable, name: string, options: MetricOptions): Observable {
    const observable: Observable = {
      addCallback: (callback: ObservableCallback) =>
        this.add(scope, callback, [observable], (result) =>
          callback({ observe: (value, attributes) => result.observe(observable, value, attributes) }),
        ),
      removeCallback: (callback) => this.remove(callback, [observable]),
    };
    this.#made.set(observable, { create, name, options });
    return observable;
  }

  add(scope: Scope, callback: unknown, observables: readonly Observable[], run: BatchObservableCallback): void {
    if (this.#find(callback, observables)) return;
    if (this.isEmpty) this.onFirstUse?.();
    const registration: Registration = { scope, callback, observables: new Set(observables), run };
    this.#registrations.add(registration);
    registration.detach = this.#foreign && this.#attach(registration, this.#foreign);
  }

  remove(callback: unknown, observables: readonly Observable[]): void {
    const registration = this.#find(callback, observables);
    if (registration && this.#registrations.delete(registration)) registration.detach?.();
  }

  #find(callback: unknown, observables: readonly Observable[]): Registration | undefined {
    const isSame = (known: Registration['observables']): boolean =>
      known.size === new Set(observables).size && observables.every((one) => known.has(one));
    return [...this.#registrations].find((known) => known.callback === callback && isSame(known.observables));
  }

  #attach({ scope, observables, run }: Registration, provider: MeterProvider): (() => void) | undefined {
    const kept = (given?: Attributes) => (provider === this.#foreign ? given : (attributesOf(given) as Attributes));
    return guard('metrics.observe', () => {
      const meter = meterOf(provider, scope);
      const theirs = (one: Observable, made = this.#made.get(one)): Observable =>
        made ? meter[made.create](made.name, made.options) : one;
      const inner = new Map(Array.from(observables, (one) => [one, theirs(one)]));
      const forward: BatchObservableCallback = (result) =>
        run({ observe: (one, value, attributes) => result.observe(inner.get(one) ?? one, value, kept(attributes)) });
      meter.addBatchObservableCallback(forward, [...inner.values()]);
      return () => meter.removeBatchObservableCallback(forward, [...inner.values()]);
    });
  }
}
