import {
  createNoopMeter,
  type Meter,
  type MeterOptions,
  type MeterProvider,
  type MetricOptions,
  ValueType,
} from '@opentelemetry/api';
import { ownText } from '../../core/data/own-text';
import { FAMILY_TYPES, Instrument, type InstrumentKind } from '../../metrics/instrument';
import { MAX_ATTRIBUTE_LENGTH, MAX_LABEL_LENGTH } from '../../metrics/labels';
import { metricName } from '../../metrics/names';
import { admitsName, nameLimit } from '../../metrics/series-cap';
import { type CreateObservable, Observables } from './observables';
import { createRecorder, METHODS, type Outlet, type Recorder } from './recorder';
import { meterOf, type Scope, scopeLabelsOf } from './scope';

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
  readonly #recorders: Recorder[] = [];
  /** What the app holds of each instrument. */
  readonly #handles = new Map<string, object>();
  readonly #stored: StoredInstrument[] = [];
  /** Under each name by which an instrument is the same one. */
  readonly #instruments = new Map<string, Instrument>();
  readonly #outlets: Outlet[] = [];
  #foreign: MeterProvider | undefined;

  /** The instruments that `stores` refuses are only passed on to another SDK. */
  constructor(stores: (scope: Scope, instrument: string) => boolean) {
    this.#stores = stores;
  }

  instruments(): readonly StoredInstrument[] {
    return this.#stored;
  }

  /** Offers `outlet` each counter, up-down counter, gauge and histogram, present or future. */
  connect(outlet: Outlet): void {
    this.#outlets.push(outlet);
    for (const recorder of this.#recorders) recorder.copyTo(outlet);
  }

  /** Another SDK's provider gets all that is recorded and observed. */
  shareWith(foreign: MeterProvider): void {
    this.#foreign = foreign;
    this.observables.shareWith(foreign);
    this.connect({ role: 'foreign', open: (scope, _, create) => create(meterOf(foreign, scope)) });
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
    type Create = keyof Meter & `create${string}`;
    const creating =
      (create: Create, make: (name: string, options: Required<MetricOptions>) => object) =>
      (givenName: string, givenOptions?: MetricOptions): never => {
        const [name, options] = [kept(givenName), keptOptions(givenOptions)];
        const key = JSON.stringify([scopeKey, create, name, options.unit, options.valueType]);
        if (!this.#handles.has(key) && admitsName(this.#handles.size, name))
          this.#handles.set(key, make(name, options));
        // Our bound on names is not another SDK's.
        const pastLimit = (): Meter => (this.#foreign ? meterOf(this.#foreign, scope) : createNoopMeter());
        return (this.#handles.get(key) ?? pastLimit()[create](name, options)) as never;
      };
    const recorded = (kind: InstrumentKind) =>
      creating(METHODS[kind][0], (name, options) => {
        const instrument = this.#stores(scope, name) ? this.#instrument(scope, kind, name, options) : undefined;
        const recorder = createRecorder(scope, kind, name, options, instrument);
        this.#recorders.push(recorder);
        for (const outlet of this.#outlets) recorder.copyTo(outlet);
        return recorder.handle;
      });
    const observed = (create: CreateObservable) =>
      creating(create, (name, options) => this.observables.create(scope, create, name, options));
    return {
      createCounter: recorded('COUNTER'),
      createUpDownCounter: recorded('UP_DOWN_COUNTER'),
      createGauge: recorded('GAUGE'),
      createHistogram: recorded('HISTOGRAM'),
      createObservableGauge: observed('createObservableGauge'),
      createObservableCounter: observed('createObservableCounter'),
      createObservableUpDownCounter: observed('createObservableUpDownCounter'),
      addBatchObservableCallback: (callback, observables) =>
        this.observables.add(scope, callback, observables, callback),
      removeBatchObservableCallback: (callback, observables) => this.observables.remove(callback, observables),
    };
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
}
