import type { Exemplar, Family, HistogramFamily, HistogramPoint, Labels, ValueFamily } from '../metrics/family';
import { boundText, numberText } from '../metrics/names';
import { Chunks, type Sink } from './chunks';
import { hasBuckets, type Sample, samplesOf } from './samples';
import { isSigned, maxHelp, type Scraped, scrapedFamilies } from './scraped';
import { exemplarLabels, helpText, labelText, printed } from './syntax';

export interface ExpositionOptions {
  openMetrics: boolean;
  /** Labels added to every series. */
  tags: Labels;
}

const NEWLINE = 10;
/** More than a bound, a number and their punctuation can take. */
const LINE_TAIL_BYTES = 64;

/** Each bucket's `0.25"} `, padded to `ENDING_WORDS` floats: ASCII never reads as NaN, so they move it eight bytes at a time. */
interface Endings {
  readonly words: Float64Array;
  readonly lengths: Uint8Array;
}

const ENDING_WORDS = 4;
const boundCache = new WeakMap<readonly number[], Endings>();

function boundEndings(bounds: readonly number[]): Endings {
  let endings = boundCache.get(bounds);
  if (endings === undefined) {
    const texts = [...bounds, Number.POSITIVE_INFINITY].map((bound) => `${boundText(bound)}"} `);
    const padded = Buffer.from(texts.map((text) => text.padEnd(8 * ENDING_WORDS)).join(''));
    endings = {
      words: Float64Array.from({ length: padded.length / 8 }, (_, word) => padded.readDoubleLE(8 * word)),
      lengths: Uint8Array.from(texts, (text) => text.length),
    };
    boundCache.set(bounds, endings);
  }
  return endings;
}

const braced = (labels: string): string => (labels === '' ? '' : `{${labels}}`);

function exemplarText(exemplar: Exemplar): string {
  return ` # {${labelText(exemplarLabels(exemplar))}} ${numberText(exemplar.value)} ${exemplar.time / 1000}`;
}

class Exposition {
  readonly #out: Chunks;
  readonly #options: ExpositionOptions;

  constructor(options: ExpositionOptions, sink: Sink) {
    this.#options = options;
    this.#out = new Chunks(sink);
  }

  async write(families: readonly Family[]): Promise<void> {
    for (const scraped of await scrapedFamilies(families, this.#options.tags, this.#out)) {
      const { name, family } = scraped;
      if (family.type !== 'histogram') await this.#values(scraped, family);
      else if (scraped.isUntyped && this.#options.openMetrics) await this.#untyped(scraped, family);
      else await (family.origin === 'included' ? this.#samples(scraped, family) : this.#histogram(name, family));
    }
    if (this.#options.openMetrics) this.#out.text('# EOF\n');
    await this.#out.flush();
  }

  #header(name: string, type: string, help: string): void {
    this.#out.text(
      `# HELP ${name} ${helpText(help.trim() || name, this.#options.openMetrics)}\n# TYPE ${name} ${type}\n`,
    );
  }

  #line(name: string, labels: string, value: number, exemplar?: Exemplar): void {
    const tail = exemplar && this.#options.openMetrics ? exemplarText(exemplar) : '';
    this.#out.text(`${name}${braced(labels)} ${numberText(value)}${tail}\n`);
  }

  async #values({ name, stem: given }: Scraped, family: ValueFamily): Promise<void> {
    const { openMetrics, tags } = this.#options;
    const { type, help, points } = family;
    // A counter that OpenMetrics cannot name, or that is negative or NaN, keeps its name and gives up its type.
    const stem = given && points.every(({ value }) => value >= 0) ? given : undefined;
    if (openMetrics && type === 'counter') this.#header(stem ?? name, stem ? type : 'unknown', help);
    else this.#header(name, type, help);
    for (const { labels, value, exemplar } of points) {
      this.#line(name, printed(labels, tags, family).text, value, stem ? exemplar : undefined);
      if (this.#out.isDue()) await this.#out.flush();
    }
  }

  async #samples({ name, quantiles }: Scraped, family: HistogramFamily): Promise<void> {
    this.#header(name, hasBuckets(family) ? 'histogram' : 'summary', family.help);
    await this.#lines(name, family, samplesOf(family, quantiles));
  }

  /** Keeps every series of a histogram that OpenMetrics cannot name, as metrics with no type. */
  async #untyped({ name, quantiles }: Scraped, family: HistogramFamily): Promise<void> {
    const samples = Array.from(samplesOf(family, quantiles), (sample) => ({ ...sample, exemplar: undefined }));
    for (const suffix of new Set(samples.map((sample) => sample.suffix))) {
      this.#header(name + suffix, 'unknown', family.help);
      await this.#lines(
        name,
        family,
        samples.filter((sample) => sample.suffix === suffix),
      );
    }
    await this.#maxima(name, family);
  }

  async #lines(name: string, family: HistogramFamily, samples: Iterable<Sample>): Promise<void> {
    for (const { suffix, labels, le, value, exemplar } of samples) {
      const { text } = printed(labels, this.#options.tags, family);
      const bound = le === undefined ? '' : `${text && ','}le="${le}"`;
      this.#line(name + suffix, text + bound, value, exemplar);
      if (this.#out.isDue()) await this.#out.flush();
    }
  }

  async #histogram(name: string, family: HistogramFamily): Promise<void> {
    const { help, points } = family;
    const { tags } = this.#options;
    const bucketed = points.some((point) => point.bounds.length > 0);
    this.#header(name, bucketed ? 'histogram' : 'summary', help);
    for (const point of points) {
      const labels = printed(point.labels, tags, family).text;
      const count = bucketed ? this.#buckets(name, labels, point) : point.counts[0];
      // With a negative bound OpenMetrics allows no sum, and without a sum no count.
      if (!(this.#options.openMetrics && isSigned(point)))
        this.#out.text(
          `${name}_count${braced(labels)} ${count}\n${name}_sum${braced(labels)} ${numberText(point.sum)}\n`,
        );
      if (this.#out.isDue()) await this.#out.flush();
    }
    await this.#maxima(name, family);
  }

  async #maxima(name: string, family: HistogramFamily): Promise<void> {
    const { points } = family;
    const { tags } = this.#options;
    if (points.every(({ max }) => max === undefined)) return;
    this.#header(`${name}_max`, 'gauge', maxHelp(name));
    for (const { labels, max } of points) {
      if (max !== undefined) this.#line(`${name}_max`, printed(labels, tags, family).text, max);
      if (this.#out.isDue()) await this.#out.flush();
    }
  }

  /** Writes the bucket lines and returns the count. */
  #buckets(name: string, labels: string, { bounds, counts, exemplars }: HistogramPoint): number {
    const out = this.#out;
    const { words, lengths } = boundEndings(bounds);
    const start = out.length;
    out.text(`${name}_bucket{${labels}${labels === '' ? '' : ','}le="`);
    const prefix = new Uint8Array(out.bytes.buffer, start, out.length - start);
    const room = lengths.length * (prefix.length + LINE_TAIL_BYTES);
    const shown = this.#options.openMetrics ? exemplars : undefined;
    out.reserve(room);
    let { bytes, view, length: at } = out;
    let count = 0;
    let countText = '0';
    for (let bucket = 0; bucket < lengths.length; bucket++) {
      if (bucket > 0) {
        bytes.set(prefix, at);
        at += prefix.length;
      }
      const length = lengths[bucket] as number;
      for (let word = 0; 8 * word < length; word++) {
        view.setFloat64(at + 8 * word, words[bucket * ENDING_WORDS + word] as number, true);
      }
      at += length;
      if (counts[bucket] !== 0) {
        count += counts[bucket] as number;
        countText = `${count}`;
      }
      for (let digit = 0; digit < countText.length; digit++) bytes[at++] = countText.charCodeAt(digit);
      const exemplar = shown?.[bucket];
      if (exemplar) {
        out.length = at;
        out.text(exemplarText(exemplar));
        out.reserve(room);
        ({ bytes, view, length: at } = out);
      }
      bytes[at++] = NEWLINE;
    }
    out.length = at;
    return count;
  }
}

/** Writes Prometheus text 0.0.4 or OpenMetrics 1.0 in chunks, letting the event loop turn between them. */
export function writeExposition(families: readonly Family[], options: ExpositionOptions, sink: Sink): Promise<void> {
  return new Exposition(options, sink).write(families);
}
