import {
  createNoopMeter,
  type Meter,
  type MeterOptions,
  type MeterProvider,
  type MetricOptions,
  type Observable,
  ValueType,
} from '@opentelemetry/api';
import { ownText } from '../../core/data/own-text';
import { FAMILY_TYPES, Instrument, type InstrumentKind } from '../../metrics/instrument';
import { MAX_ATTRIBUTE_LENGTH, MAX_LABEL_LENGTH } from '../../metrics/labels';
import { metricName } from '../../metrics/names';
import { admitsName, nameLimit } from '../../metrics/series-cap';
import { type CreateObservable, meterOf, Observables, type Outlet, type Scope } from './observables';
import { scopeLabelsOf } from './observation';
import { createRecorder, type Recorder } from './recorder';

export interface StoredInstrument {
  readonly scope: Scope;
  readonly valueType: ValueType;
  readonly instrument: Instrument;
}

const kept = (text: unknown, maxLength = MAX_LABEL_LENGTH): string => ownText(String(text ?? ''), maxLength);

function keptOptions(options: MetricOptions | undefined): Required<MetricOptions> {
  const bounds = options?.advice?.explicitBucketBoundaries;
  return {
    description: kept(options?.description, MAX_ATTRIBUTE_LENGTH),
    unit: kept(options?.unit),
    valueType: options?.valueType ?? ValueType.DOUBLE,
    advice: Array.isArray(bounds) ? { explicitBucketBoundaries: [...bounds] } : {},
  };
}

/** A meter provider whose counters, up-down counters, gauges and histograms record into our store. */
export class StoreProvider implements MeterProvider {
  readonly observables = new Observables();
  readonly #stores: (scope: Scope, instrument: string) => boolean;
  readonly #meters = new Map<string, Meter>();
  readonly #recorders = new Map<string, Recorder>();
  readonly #observed = new Map<string, Observable>();
  readonly #stored: StoredInstrument[] = [];
  /** Under each name by which an instrument is the same one. */
  readonly #instruments = new Map<string, Instrument>();
  readonly #outlets = new Map<Outlet, (kind: InstrumentKind) => boolean>();

  /** The instruments that `stores` refuses are only passed on to outlets. */
  constructor(stores: (scope: Scope, instrument: string) => boolean) {
    this.#stores = stores;
  }

  instruments(): readonly StoredInstrument[] {
    return this.#stored;
  }

  /**
   * Hands `outlet` each value of the kinds that it `copies`, and the observable instruments if it `observes`. Returns
   * what ends that.
   */
  connect(outlet: Outlet, copies: (kind: InstrumentKind) => boolean, observes = true): () => void {
    const disconnect = observes ? this.observables.connect(outlet) : undefined;
    this.#outlets.set(outlet, copies);
    for (const recorder of this.#recorders.values()) this.#route(recorder);
    return () => {
      disconnect?.();
      this.#outlets.delete(outlet);
      for (const recorder of this.#recorders.values()) this.#route(recorder);
    };
  }

  getMeter(name: string, version?: string, options?: MeterOptions): Meter {
    const schemaUrl = options?.schemaUrl ? kept(options.schemaUrl) : undefined;
    const scope = { name: kept(name), version: kept(version), schemaUrl };
    const key = JSON.stringify(scope);
    const meter = this.#meters.get(key) ?? this.#createMeter(scope, key);
    // A meter holds no state, so one that is not kept works all the same.
    if (this.#meters.size < nameLimit()) this.#meters.set(key, meter);
    return meter;
  }

  #createMeter(scope: Scope, scopeKey: string): Meter {
    const creating =
      <Create extends keyof Meter & `create${string}`>(
        create: Create,
        known: (key: string) => object | undefined,
        add: (key: string, name: string, options: Required<MetricOptions>) => object,
      ) =>
      (givenName: string, givenOptions?: MetricOptions) => {
        const [name, options] = [kept(givenName), keptOptions(givenOptions)];
        const key = JSON.stringify([scopeKey, create, name, options.unit, options.valueType]);
        const made =
          known(key) ??
          (admitsName(this.#recorders.size + this.#observed.size, name)
            ? add(key, name, options)
            : this.#meterPastLimit(scope)[create](name, options));
        return made as ReturnType<Meter[Create]>;
      };
    const recorded = <Create extends keyof Meter & `create${string}`>(create: Create, kind: InstrumentKind) =>
      creating(
        create,
        (key) => this.#recorders.get(key)?.handle,
        (key, name, options) => {
          const instrument = this.#stores(scope, name) ? this.#instrument(scope, kind, name, options) : undefined;
          const recorder = createRecorder(scope, kind, name, options, instrument);
          this.#recorders.set(key, recorder);
          this.#route(recorder);
          return recorder.handle;
        },
      );
    const observed = (create: CreateObservable) =>
      creating(
        create,
        (key) => this.#observed.get(key),
        (key, name, options) => {
          const observable = this.observables.create(scope, create, name, options);
          this.#observed.set(key, observable);
          return observable;
        },
      );
    return {
      createCounter: recorded('createCounter', 'COUNTER'),
      createUpDownCounter: recorded('createUpDownCounter', 'UP_DOWN_COUNTER'),
      createGauge: recorded('createGauge', 'GAUGE'),
      createHistogram: recorded('createHistogram', 'HISTOGRAM'),
      createObservableGauge: observed('createObservableGauge'),
      createObservableCounter: observed('createObservableCounter'),
      createObservableUpDownCounter: observed('createObservableUpDownCounter'),
      addBatchObservableCallback: (callback, observables) => this.observables.addBatch(scope, callback, observables),
      removeBatchObservableCallback: (callback, observables) => this.observables.remove(callback, observables),
    };
  }

  /** Our bound is not another SDK's. */
  #meterPastLimit(scope: Scope): Meter {
    const foreign = [...this.#outlets.keys()].find((outlet) => outlet.foreign);
    return foreign ? meterOf(foreign, scope) : createNoopMeter();
  }

  /** Names that scrape alike are one instrument, and so are names that differ in case, as in the SDK. */
  #instrument(scope: Scope, kind: InstrumentKind, name: string, options: Required<MetricOptions>): Instrument {
    const { description: help, unit, valueType, advice } = options;
    const keys = [[metricName({ name, unit, type: FAMILY_TYPES[kind] })], [name.toLowerCase(), unit]].map((names) =>
      JSON.stringify([scope, kind, valueType, names]),
    );
    let instrument = keys.map((key) => this.#instruments.get(key)).find(Boolean);
    if (instrument === undefined) {
      const advisedBounds = advice.explicitBucketBoundaries;
      instrument = new Instrument({ name, help, unit, kind, advisedBounds, scopeLabels: scopeLabelsOf(scope) });
      this.#stored.push({ scope, valueType, instrument });
      for (const key of keys) this.#instruments.set(key, instrument);
    }
    return instrument;
  }

  #route(recorder: Recorder): void {
    recorder.copyTo([...this.#outlets].flatMap(([outlet, copies]) => (copies(recorder.kind) ? [outlet] : [])));
  }
}
