/** Upper bounds of a timer's buckets. Equal bounds share one object. */
export interface Buckets {
  readonly seconds: readonly number[];
  /** The same bounds in the clock's unit, and then `Infinity`, which ends every search. */
  readonly ms: Float64Array;
}

const MAX_KNOWN = 2000;
const known = new Map<string, Buckets>();

/** Buckets with these upper bounds, in seconds and in any order. None gives a timer without a histogram. */
export function bucketsOf(bounds: readonly number[]): Buckets {
  const seconds = [...new Set(bounds)].sort((a, b) => a - b);
  const key = seconds.join();
  let buckets = known.get(key);
  if (buckets === undefined) {
    // Rounded, since 1.001 * 1000 is 1000.9999999999999 and a call of exactly 1001 ms belongs inside that bound.
    const ms = seconds.map((bound) => Number((bound * 1000).toPrecision(15)));
    buckets = { seconds, ms: Float64Array.from([...ms, Number.POSITIVE_INFINITY]) };
    if (known.size < MAX_KNOWN) known.set(key, buckets);
  }
  return buckets;
}

/**
 * Micrometer's percentile-histogram bounds from `minMs` to `maxMs`, both ends included, in seconds.
 * In nanoseconds they are 1, 2, 3, and then each power of four with steps of a third of it.
 */
export function micrometerBounds(minMs: number, maxMs: number): number[] {
  const min = Math.round(minMs * 1e6);
  const max = Math.round(maxMs * 1e6);
  const nanos = [1, 2, 3];
  for (let power = 4; power <= max; power *= 4) {
    const step = Math.floor(power / 3);
    for (let bound = power; bound < 4 * power - step; bound += step) nanos.push(bound);
  }
  return [min, ...nanos.filter((bound) => bound > min && bound < max), max].map((bound) => bound / 1e9);
}

/** The bounds that OpenTelemetry's semantic conventions advise for HTTP durations, in seconds. */
export const HTTP_BOUNDS: readonly number[] = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10,
];
