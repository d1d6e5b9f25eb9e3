/**
 * Base-2 exponential buckets, numbered as in OTLP: with `base = 2 ** 2 ** -scale`, `counts[i]` holds the values in
 * `(base ** (offset + i), base ** (offset + i + 1)]`. Prometheus numbers the same buckets one higher.
 */
export interface Exponential {
  readonly scale: number;
  readonly zeroCount: number;
  readonly offset: number;
  /** Live buckets may begin and end with empty ones. */
  readonly counts: ArrayLike<number>;
}

/** Buckets 4.4% wide. One scale down they are 9.1% wide, and their middle is still within 5% of all they hold. */
const FINEST_SCALE = 4;
const PER_OCTAVE = 2 ** FINEST_SCALE;
/** The finest scale lasts for a range of 1 to 65,000, and the next for one of 1 to 10^38. */
const capacityAt = (scale: number): number => (scale === FINEST_SCALE ? 256 : 1024);
const SPARE_BUCKETS = 8;
const MAX_UINT32 = 0xffff_ffff;
/** Smaller floats have no exponent to read, and count as zero. */
const SMALLEST = 2 ** -1022;

const float = Float64Array.of(1);
/** Write a value here and call `recordNext`. As an argument, V8 would allocate it wherever it does not inline. */
export const nextValue: Float64Array = float;
const words = new Uint32Array(float.buffer);
const HIGH = words[0] === 0 ? 1 : 0;

/** Where the buckets of the octave from 1 to 2 begin. */
const EDGES = Float64Array.from({ length: PER_OCTAVE + 1 }, (_, edge) => 2 ** (edge / PER_OCTAVE));
const CELLS = 1024;
const ON_EDGE = -1;
/** By the first ten bits of a mantissa, its bucket in the octave, unless those bits do not decide it. */
const BUCKET_BY_CELL = new Int8Array(CELLS);
for (let bucket = 0; bucket < PER_OCTAVE; bucket++) {
  const cell = Math.floor(((EDGES[bucket] as number) - 1) * CELLS);
  BUCKET_BY_CELL.fill(bucket, cell)[cell] = ON_EDGE;
}

/** The bucket in its octave of the value in `float`: -1 for a power of two, which ends the octave before. */
function bucketNearEdge(): number {
  words[HIGH] = ((words[HIGH] as number) & 0xf_ffff) | 0x3ff0_0000;
  let bucket = -1;
  while ((float[0] as number) > (EDGES[bucket + 1] as number)) bucket++;
  return bucket;
}

const NO_COUNTS = new Uint32Array(0);

/** The first and last bucket that hold something, by index. The first is above the last when none does. */
function rangeOf({ offset, counts }: Exponential): [first: number, last: number] {
  let [first, last] = [0, counts.length - 1];
  while (first <= last && counts[first] === 0) first++;
  while (last >= first && counts[last] === 0) last--;
  return first > last ? [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY] : [offset + first, offset + last];
}

/** The finest scale at which all of `parts` fit, and the range that they take there. */
function layoutOf(parts: readonly Exponential[]): { scale: number; first: number; last: number } {
  const filled = parts.map((part) => ({ part, range: rangeOf(part) })).filter(({ range }) => range[0] <= range[1]);
  for (let scale = Math.min(...parts.map((part) => part.scale)); ; scale--) {
    if (filled.length === 0) return { scale, first: 0, last: -1 };
    const ends = filled.flatMap(({ part, range }) => range.map((index) => index >> (part.scale - scale)));
    const [first, last] = [Math.min(...ends), Math.max(...ends)];
    if (last - first < capacityAt(scale)) return { scale, first, last };
  }
}

/** The sum of one or more sets of buckets, as plain data with no empty bucket at either end. */
export function sumOfExponentials(...parts: Exponential[]): Exponential & { counts: number[] } {
  const { scale, first, last } = layoutOf(parts);
  // Not `Array(length)`: V8 serializes such an array with an index before each count, and a group saves thousands.
  const counts: number[] = [];
  for (let index = first; index <= last; index++) counts.push(0);
  let zeroCount = 0;
  for (const part of parts) {
    zeroCount += part.zeroCount;
    for (let slot = 0; slot < part.counts.length; slot++) {
      const count = part.counts[slot] as number;
      if (count !== 0) (counts[((part.offset + slot) >> (part.scale - scale)) - first] as number) += count;
    }
  }
  return { scale, zeroCount, offset: first, counts };
}

/** The value that the share `quantile` of all values is at or under, within 5%. `undefined` when there are none. */
export function quantileOf({ scale, zeroCount, offset, counts }: Exponential, quantile: number): number | undefined {
  let total = zeroCount;
  for (let slot = 0; slot < counts.length; slot++) total += counts[slot] as number;
  if (total <= 0) return undefined;
  // Rounded, since 0.07 * 100 is 7.000000000000001.
  let rank = Math.max(1, Math.ceil(Number((quantile * total).toPrecision(15)))) - zeroCount;
  if (rank <= 0) return 0;
  let slot = -1;
  while (rank > 0 && slot < counts.length - 1) rank -= counts[++slot] as number;
  const width = 2 ** -scale;
  // The harmonic mean of the bucket's bounds is off by the same share at both.
  return 2 ** ((offset + slot) * width) * (2 / (1 + 2 ** -width));
}

/** The live buckets of one series, held only for the range that it has seen. */
export class ExponentialBuckets implements Exponential {
  scale = FINEST_SCALE;
  zeroCount = 0;
  offset = 0;
  counts: Uint32Array | Float64Array = NO_COUNTS;

  /** For a finite value that is not negative. Allocates only when the range grows. */
  record(value: number): void {
    float[0] = value;
    this.recordNext();
  }

  /** Records `nextValue[0]`. */
  recordNext(): void {
    if ((float[0] as number) < SMALLEST) {
      this.zeroCount++;
      return;
    }
    const bits = words[HIGH] as number;
    const bucket = BUCKET_BY_CELL[(bits >>> 10) & (CELLS - 1)] as number;
    const finest = ((bits >>> 20) - 1023) * PER_OCTAVE + (bucket === ON_EDGE ? bucketNearEdge() : bucket);
    const slot = (finest >> (FINEST_SCALE - this.scale)) - this.offset;
    const { counts } = this;
    if (slot >= 0 && slot < counts.length && counts[slot] !== MAX_UINT32) (counts[slot] as number)++;
    else this.addOutside(finest);
  }

  add(other: Exponential): void {
    const { scale, zeroCount, offset, counts } = sumOfExponentials(this, other);
    // With spare buckets the range could outgrow its capacity unnoticed, by too little to matter.
    const length = counts.length + 2 * SPARE_BUCKETS;
    this.counts = counts.some((count) => count > MAX_UINT32) ? new Float64Array(length) : new Uint32Array(length);
    this.counts.set(counts, SPARE_BUCKETS);
    this.scale = scale;
    this.zeroCount = zeroCount;
    this.offset = offset - SPARE_BUCKETS;
  }

  reset(): void {
    this.scale = FINEST_SCALE;
    this.zeroCount = 0;
    this.counts = NO_COUNTS;
  }

  private addOutside(finest: number): void {
    const { counts, scale } = this;
    const index = finest >> (FINEST_SCALE - scale);
    const offset = counts.length === 0 ? index : this.offset;
    const first = index <= offset ? index - SPARE_BUCKETS : offset;
    const end = index >= offset + counts.length ? index + 1 + SPARE_BUCKETS : offset + counts.length;
    // Only `add` lowers the scale or widens the counts, and it takes many times as long.
    if (end - first > capacityAt(scale) || counts[index - offset] === MAX_UINT32 || counts instanceof Float64Array) {
      this.add({ scale: FINEST_SCALE, zeroCount: 0, offset: finest, counts: [1] });
      return;
    }
    this.counts = new Uint32Array(end - first);
    this.counts.set(counts, offset - first);
    this.counts[index - first] = 1;
    this.offset = first;
  }
}
