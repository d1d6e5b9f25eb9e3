import { nextTurn, sinceStart } from '../core/time/real-time';
import type { Exemplar, Family, HistogramFamily, HistogramPoint, Labels, ValueFamily } from '../metrics/family';
import { printedKey, printedLabels, withTags } from '../metrics/labels';
import { mergeFamilies } from '../metrics/merge';
import { boundText, numberText } from '../metrics/names';
import { ByteWriter } from './byte-writer';
import { byScrapedName } from './name-clashes';
import { helpText, labelText } from './syntax';

export interface ExpositionOptions {
  openMetrics: boolean;
  /** Labels added to every series. */
  tags: Labels;
}

/** Takes a chunk. Its bytes are overwritten once the promise resolves. */
export type Sink = (chunk: Buffer) => Promise<void>;

const CHUNK_BYTES = 256 * 1024;
const MAX_HOLD_MS = 4;
const NEWLINE = 10;
/** More than a bound, a number and their punctuation can take. */
const LINE_TAIL_BYTES = 64;

interface Printed {
  tags: Labels;
  isHistogram: boolean;
  text: string;
  /** Equal for series that Prometheus takes for one. */
  key: string;
}

/** Only a series' labels are cached, not its lines, which would take twice the memory that the series may use. */
const labelCache = new WeakMap<Labels, Printed>();
const boundCache = new WeakMap<readonly number[], Uint8Array[]>();

function printed(labels: Labels, tags: Labels, isHistogram: boolean): Printed {
  let cached = labelCache.get(labels);
  if (cached?.tags !== tags || cached.isHistogram !== isHistogram) {
    const pairs = printedLabels(withTags(labels, tags), isHistogram);
    cached = { tags, isHistogram, text: labelText(pairs), key: printedKey(pairs) };
    labelCache.set(labels, cached);
  }
  return cached;
}

function boundEndings(bounds: readonly number[]): Uint8Array[] {
  let endings = boundCache.get(bounds);
  if (endings === undefined) {
    endings = [...bounds, Number.POSITIVE_INFINITY].map((bound) => new TextEncoder().encode(`${boundText(bound)}"} `));
    boundCache.set(bounds, endings);
  }
  return endings;
}

const braced = (labels: string): string => (labels === '' ? '' : `{${labels}}`);

function exemplarText({ traceId, spanId, value, time }: Exemplar): string {
  return ` # {${labelText(printedLabels({ trace_id: traceId, span_id: spanId }))}} ${value} ${time / 1000}`;
}

class Exposition {
  readonly #out = new ByteWriter(CHUNK_BYTES + 16_384);
  readonly #options: ExpositionOptions;
  readonly #sink: Sink;
  #turnEnds = sinceStart() + MAX_HOLD_MS;

  constructor(options: ExpositionOptions, sink: Sink) {
    this.#options = options;
    this.#sink = sink;
  }

  async write(families: readonly Family[]): Promise<void> {
    const { tags } = this.#options;
    // Printing the labels of many new series is the slow part of merging them, so it is done first, in turns.
    for (const { type, points } of families) {
      for (let index = 0; index < points.length; index++) {
        printed((points[index] as { labels: Labels }).labels, tags, type === 'histogram');
        if (index % 64 === 0 && this.#isDue()) await this.#flush();
      }
    }
    const merged = mergeFamilies(families, (labels, { type }) => printed(labels, tags, type === 'histogram').key);
    for (const [name, family] of byScrapedName(merged)) {
      await (family.type === 'histogram' ? this.#histogram(name, family) : this.#values(name, family));
    }
    if (this.#options.openMetrics) this.#out.text('# EOF\n');
    await this.#flush();
  }

  #isDue(): boolean {
    return this.#out.length >= CHUNK_BYTES || sinceStart() > this.#turnEnds;
  }

  async #flush(): Promise<void> {
    if (this.#out.length > 0) await this.#sink(this.#out.bytes.subarray(0, this.#out.length));
    this.#out.length = 0;
    // A sink that is ready at once would otherwise keep the event loop from turning.
    await nextTurn();
    this.#turnEnds = sinceStart() + MAX_HOLD_MS;
  }

  #header(name: string, type: string, help: string): void {
    this.#out.text(
      `# HELP ${name} ${helpText(help.trim() || name, this.#options.openMetrics)}\n# TYPE ${name} ${type}\n`,
    );
  }

  async #values(name: string, { type, help, points }: ValueFamily): Promise<void> {
    const { openMetrics, tags } = this.#options;
    this.#header(openMetrics && type === 'counter' ? name.replace(/_total$/, '') : name, type, help);
    for (const { labels, value } of points) {
      this.#out.text(`${name}${braced(printed(labels, tags, false).text)} ${numberText(value)}\n`);
      if (this.#isDue()) await this.#flush();
    }
  }

  async #histogram(name: string, { help, points }: HistogramFamily): Promise<void> {
    const bucketed = points.some((point) => point.bounds.length > 0);
    this.#header(name, bucketed ? 'histogram' : 'summary', help);
    for (const point of points) {
      const labels = printed(point.labels, this.#options.tags, true).text;
      const count = bucketed ? this.#buckets(name, labels, point) : point.counts[0];
      this.#out.text(
        `${name}_count${braced(labels)} ${count}\n${name}_sum${braced(labels)} ${numberText(point.sum)}\n`,
      );
      if (this.#isDue()) await this.#flush();
    }
    if (points.every(({ max }) => max === undefined)) return;
    this.#header(`${name}_max`, 'gauge', `The largest value of ${name} in the last two to three minutes.`);
    for (const { labels, max } of points) {
      if (max !== undefined)
        this.#out.text(`${name}_max${braced(printed(labels, this.#options.tags, true).text)} ${max}\n`);
      if (this.#isDue()) await this.#flush();
    }
  }

  /** Writes the bucket lines and returns the count. */
  #buckets(name: string, labels: string, { bounds, counts, exemplars }: HistogramPoint): number {
    const out = this.#out;
    const endings = boundEndings(bounds);
    const start = out.length;
    out.text(`${name}_bucket{${labels}${labels === '' ? '' : ','}le="`);
    const prefix = new Uint8Array(out.bytes.buffer, out.bytes.byteOffset + start, out.length - start);
    let count = 0;
    let countText = '0';
    for (let bucket = 0; bucket < endings.length; bucket++) {
      out.reserve(prefix.length + LINE_TAIL_BYTES);
      if (bucket > 0) out.copy(prefix);
      out.copyShort(endings[bucket] as Uint8Array);
      if (counts[bucket] !== 0) {
        count += counts[bucket] as number;
        countText = `${count}`;
      }
      out.ascii(countText);
      const exemplar = exemplars?.[bucket];
      if (exemplar && this.#options.openMetrics) out.text(`${exemplarText(exemplar)}\n`);
      else out.bytes[out.length++] = NEWLINE;
    }
    return count;
  }
}

/** Writes Prometheus text 0.0.4 or OpenMetrics 1.0 in chunks, letting the event loop turn between them. */
export function writeExposition(families: readonly Family[], options: ExpositionOptions, sink: Sink): Promise<void> {
  return new Exposition(options, sink).write(families);
}
