import type { Exponential } from '../metrics/exponential';
import {
  countOf,
  type Exemplar,
  type Family,
  type HistogramFamily,
  type HistogramPoint,
  hasExponentialForm,
  type Labels,
} from '../metrics/family';
import { CHUNK_BYTES, Chunks, type Sink } from './chunks';
import { hasBuckets, type Sample, samplesOf } from './samples';
import { maxHelp, type Scraped, scrapedFamilies } from './scraped';
import { exemplarLabels, pairsOf, printed } from './syntax';
import { Wire } from './wire';

// The numbers of Prometheus's metrics.proto.
const TYPES = { counter: 0, gauge: 1, summary: 2, histogram: 4 } as const;
const FAMILY = { name: 1, help: 2, type: 3, metric: 4 } as const;
const METRIC = { gauge: 2, counter: 3, summary: 4, histogram: 7 } as const;
/** The same in a metric and in an exemplar. */
const LABEL = 1;
const PAIR = { name: 1, value: 2 } as const;
const VALUE = { value: 1, exemplar: 2 } as const;
/** The same in a summary and in a histogram. */
const TOTALS = { count: 1, sum: 2 } as const;
const HISTOGRAM = { bucket: 3, schema: 5, zeroThreshold: 6, zeroCount: 7, span: 12, deltas: 13, exemplar: 16 } as const;
const BUCKET = { count: 1, bound: 2, exemplar: 3 } as const;
const SPAN = { offset: 1, length: 2 } as const;
const EXEMPLAR = { value: 2, time: 3 } as const;
const TIME = { seconds: 1, nanos: 2 } as const;

/** What the store counts as zero. That it is above 0 also tells Prometheus that an empty histogram is native. */
const ZERO_THRESHOLD = 2 ** -1022;
/** Prometheus stores every bucket of a span, so a longer run of empty ones ends it. */
const MAX_GAP = 2;

type Series = Pick<Sample, 'labels' | 'le'>;

function writeLabel(wire: Wire, name: string, value: string): void {
  const pair = wire.open(LABEL);
  wire.string(PAIR.name, name);
  wire.string(PAIR.value, value);
  wire.close(pair);
}

function writeExemplar(wire: Wire, field: number, exemplar: Exemplar): void {
  const start = wire.open(field);
  for (const [name, value] of exemplarLabels(exemplar)) writeLabel(wire, name, value);
  wire.double(EXEMPLAR.value, exemplar.value);
  const time = wire.open(EXEMPLAR.time);
  wire.uint(TIME.seconds, Math.floor(exemplar.time / 1000));
  wire.uint(TIME.nanos, Math.floor(exemplar.time % 1000) * 1e6);
  wire.close(time);
  wire.close(start);
}

/** The runs of buckets to send, as pairs of the first slot and the one after the last. */
function spansOf(counts: ArrayLike<number>): [from: number, to: number][] {
  const spans: [number, number][] = [];
  let last: [number, number] | undefined;
  for (let slot = 0; slot < counts.length; slot++) {
    if (counts[slot] === 0) continue;
    if (last && slot - last[1] <= MAX_GAP) last[1] = slot + 1;
    else {
      last = [slot, slot + 1];
      spans.push(last);
    }
  }
  return spans;
}

function writeBuckets(wire: Wire, { scale, zeroCount, offset, counts }: Exponential): void {
  wire.sint(HISTOGRAM.schema, scale);
  wire.double(HISTOGRAM.zeroThreshold, ZERO_THRESHOLD);
  if (zeroCount > 0) wire.uint(HISTOGRAM.zeroCount, zeroCount);
  const spans = spansOf(counts);
  if (spans.length === 0) return;
  // The first span is placed by its index, which is one above OTLP's; the others by their gap.
  let end = -(offset + 1);
  for (const [from, to] of spans) {
    const span = wire.open(HISTOGRAM.span);
    wire.sint(SPAN.offset, from - end);
    wire.uint(SPAN.length, to - from);
    wire.close(span);
    end = to;
  }
  const deltas = wire.open(HISTOGRAM.deltas);
  let before = 0;
  for (const [from, to] of spans) {
    for (let slot = from; slot < to; slot++) {
      wire.zigzag((counts[slot] as number) - before);
      before = counts[slot] as number;
    }
  }
  wire.close(deltas);
}

function writeTotals(wire: Wire, point: HistogramPoint): void {
  wire.uint(TOTALS.count, countOf(point));
  wire.double(TOTALS.sum, point.sum);
}

function writeNative(wire: Wire, point: HistogramPoint): void {
  writeTotals(wire, point);
  writeBuckets(wire, point.exponential as Exponential);
  if (!point.exemplars) return;
  const exemplars = point.exemplars.filter((one) => one !== undefined).sort((a, b) => a.time - b.time);
  const newest = exemplars.at(-1);
  if (!newest) return;
  for (const exemplar of exemplars) writeExemplar(wire, HISTOGRAM.exemplar, exemplar);
  // An older Prometheus looks for exemplars only in classic buckets.
  const bucket = wire.open(HISTOGRAM.bucket);
  wire.uint(BUCKET.count, countOf(point));
  wire.double(BUCKET.bound, Number.POSITIVE_INFINITY);
  writeExemplar(wire, BUCKET.exemplar, newest);
  wire.close(bucket);
}

function writeValue(wire: Wire, { value, exemplar }: Pick<Sample, 'value' | 'exemplar'>): void {
  wire.double(VALUE.value, value);
  if (exemplar) writeExemplar(wire, VALUE.exemplar, exemplar);
}

function* only(suffix: Sample['suffix'], samples: Iterable<Sample>): Generator<Sample> {
  for (const sample of samples) if (sample.suffix === suffix) yield sample;
}

class ProtobufExposition {
  readonly #out: Chunks;
  /** One family, whose length goes out before it. */
  readonly #wire = new Wire(16_384);
  readonly #tags: Labels;

  constructor(tags: Labels, sink: Sink) {
    this.#tags = tags;
    this.#out = new Chunks(sink);
  }

  async write(families: readonly Family[]): Promise<void> {
    for (const scraped of await scrapedFamilies(families, this.#tags, this.#out)) {
      const { name, family } = scraped;
      if (family.type === 'histogram') await this.#histogram(scraped, family);
      else await this.#family(name, family.type, family, family.points, writeValue);
    }
    await this.#out.flush();
  }

  async #histogram({ name, quantiles }: Scraped, family: HistogramFamily): Promise<void> {
    const { points } = family;
    if (hasExponentialForm(family)) await this.#family(name, 'histogram', family, points, writeNative);
    else if (!quantiles && !hasBuckets(family)) {
      await this.#family(name, 'summary', family, points, writeTotals);
    } else {
      // Series by series: given bounds as numbers, Prometheus would write le="5" as le="5.0", and it would give each
      // worker's quantiles a count and a sum.
      await this.#family(name, 'gauge', family, quantiles ?? [], writeValue);
      for (const suffix of ['_bucket', '_count', '_sum'] as const) {
        await this.#family(name + suffix, 'counter', family, only(suffix, samplesOf(family)), writeValue);
      }
    }
    const peaks = points.flatMap(({ labels, max }) => (max === undefined ? [] : { labels, value: max }));
    await this.#family(`${name}_max`, 'gauge', { ...family, help: maxHelp(name) }, peaks, writeValue);
  }

  #labels({ labels, le }: Series, family: Family): void {
    const wire = this.#wire;
    const cached = printed(labels, this.#tags, family);
    if (cached.encoded === undefined) {
      const start = wire.length;
      for (const [name, value] of pairsOf(labels, this.#tags, family)) if (value !== '') writeLabel(wire, name, value);
      cached.encoded = wire.bytes.toString('latin1', start, wire.length);
    } else wire.encoded(cached.encoded);
    if (le !== undefined) writeLabel(wire, 'le', le);
  }

  async #family<Point extends Series>(
    name: string,
    type: keyof typeof TYPES,
    family: Family,
    points: Iterable<Point>,
    writePoint: (wire: Wire, point: Point) => void,
  ): Promise<void> {
    const [wire, out] = [this.#wire, this.#out];
    wire.length = 0;
    wire.string(FAMILY.name, name);
    wire.string(FAMILY.help, family.help.trim() || name);
    wire.uint(FAMILY.type, TYPES[type]);
    const headerSize = wire.length;
    for (const point of points) {
      const metric = wire.open(FAMILY.metric);
      this.#labels(point, family);
      const content = wire.open(METRIC[type]);
      writePoint(wire, point);
      wire.close(content);
      wire.close(metric);
      if (out.isDue()) await out.flush();
    }
    const size = wire.length;
    if (size === headerSize) return;
    wire.varint(size);
    await this.#send(size, wire.length);
    await this.#send(0, size);
  }

  async #send(from: number, to: number): Promise<void> {
    const out = this.#out;
    for (let at = from; at < to; ) {
      const piece = this.#wire.bytes.subarray(at, Math.min(to, at + CHUNK_BYTES - out.length));
      out.copy(piece);
      at += piece.length;
      if (out.isDue()) await out.flush();
    }
  }
}

/** Writes Prometheus's protobuf format, with native histograms, in chunks, letting the event loop turn between them. */
export function writeProtobuf(families: readonly Family[], tags: Labels, sink: Sink): Promise<void> {
  return new ProtobufExposition(tags, sink).write(families);
}
