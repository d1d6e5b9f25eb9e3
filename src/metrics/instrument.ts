import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';
import { HTTP_BOUNDS } from './buckets';
import type { Descriptor, Family } from './family';
import { GaugeSeries, HistogramSeries, type InstrumentSeries, SumSeries } from './instrument-series';
import { type GivenLabels, keptLabels, type Labels, labelValue, MAX_ATTRIBUTE_LENGTH, OVERFLOW_LABELS } from './labels';
import { SeriesTable } from './series-cap';

/** Spelled as the SDK's `InstrumentType`. */
export type InstrumentKind = 'COUNTER' | 'UP_DOWN_COUNTER' | 'GAUGE' | 'HISTOGRAM';

export const FAMILY_TYPES = {
  COUNTER: 'counter',
  UP_DOWN_COUNTER: 'gauge',
  GAUGE: 'gauge',
  HISTOGRAM: 'histogram',
} as const satisfies Record<InstrumentKind, Family['type']>;

export interface InstrumentDescriptor extends Descriptor {
  readonly kind: InstrumentKind;
  /** Labels that every series is scraped with. */
  readonly scopeLabels: Labels;
  /** The bounds that a histogram was advised to use. */
  readonly advisedBounds?: readonly number[] | undefined;
}

const SDK_BOUNDS = [0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10_000];

function boundsOf({ advisedBounds, unit }: InstrumentDescriptor): number[] {
  // The SDK's bounds suit milliseconds: alone, they would put nearly all durations in seconds into one bucket.
  const bounds = advisedBounds ?? (unit === 's' ? [...SDK_BOUNDS, ...HTTP_BOUNDS] : SDK_BOUNDS);
  return [...new Set(bounds)].filter(Number.isFinite).sort((a, b) => a - b);
}

function seriesMaker(descriptor: InstrumentDescriptor): (labels: Labels, attributes: GivenLabels) => InstrumentSeries {
  if (descriptor.kind === 'GAUGE') return (labels, attributes) => new GaugeSeries(labels, attributes);
  if (descriptor.kind !== 'HISTOGRAM') return (labels, attributes) => new SumSeries(labels, attributes);
  const bounds = boundsOf(descriptor);
  const limits = Float64Array.from([...bounds, Number.POSITIVE_INFINITY]);
  return (labels, attributes) => new HistogramSeries(labels, attributes, bounds, limits);
}

/** The app's attributes in a form that any exporter can take: its labels, but with lists left as lists. */
export function attributesOf(
  given: GivenLabels | undefined,
  labels = keptLabels(given, MAX_ATTRIBUTE_LENGTH),
): GivenLabels {
  const lists = Object.keys(labels).flatMap((name) => {
    const list = given?.[name];
    const text = String(labels[name]);
    if (!Array.isArray(list) || !text.startsWith('[') || text.length >= MAX_ATTRIBUTE_LENGTH) return [];
    const members = list.map((member) => (member == null ? null : labelValue(member, MAX_ATTRIBUTE_LENGTH)));
    return JSON.stringify(members) === text ? [[name, members]] : [];
  });
  return lists.length === 0 ? labels : { ...labels, ...Object.fromEntries(lists) };
}

/** Held weakly, since each `start()` has instruments of its own. */
const tables = new Set<WeakRef<SeriesTable<InstrumentSeries>>>();
const collected = new FinalizationRegistry<WeakRef<SeriesTable<InstrumentSeries>>>((table) => tables.delete(table));

/** Forgets every series of every instrument. The instruments go on working. */
export function resetInstruments(): void {
  for (const table of tables) table.deref()?.clear();
}

/** The series of one of the app's counters, up-down counters, gauges or histograms. */
export class Instrument {
  readonly descriptor: InstrumentDescriptor;
  readonly #table: SeriesTable<InstrumentSeries>;
  readonly #create: (labels: Labels, given?: GivenLabels) => InstrumentSeries;

  constructor(descriptor: InstrumentDescriptor) {
    const make = seriesMaker(descriptor);
    this.descriptor = descriptor;
    this.#create = (labels, given) => make({ ...labels, ...descriptor.scopeLabels }, attributesOf(given, labels));
    this.#table = new SeriesTable((labels) => {
      const { name } = descriptor;
      warnOnce(`overflow ${name}`, `${name} has reached maxSeries; further label sets share one overflow series`);
      return this.#create(labels);
    });
    const table = new WeakRef(this.#table);
    tables.add(table);
    collected.register(this.#table, table);
  }

  /** Allocates nothing for attributes that it knows. Throws what a getter of theirs throws. */
  series(attributes: GivenLabels | undefined): InstrumentSeries {
    return this.#table.find(attributes) ?? this.#resolve(attributes);
  }

  all(): InstrumentSeries[] {
    return this.#table.all();
  }

  /** Forgets every series, and says whether there were any. */
  clear(): boolean {
    const hadSeries = this.all().length > 0;
    this.#table.clear();
    return hadSeries;
  }

  read(): Family {
    const { name, help, unit, kind } = this.descriptor;
    const points: unknown = this.all();
    const additive = kind === 'UP_DOWN_COUNTER';
    return { name, help, unit, type: FAMILY_TYPES[kind], additive, origin: 'recorded', points } as Family;
  }

  #resolve(attributes: GivenLabels | undefined): InstrumentSeries {
    const series = this.#table.get(attributes, this.#create, MAX_ATTRIBUTE_LENGTH);
    if (series.attributes === OVERFLOW_LABELS) countDropped('app_metric_labels');
    return series;
  }
}
