/** A reading of something that a leak makes grow. */
export interface Sample {
  readonly atMs: number;
  readonly value: number;
  /** The highest value among the samples that were thinned out in favour of this one. */
  readonly peak?: number;
}

/** Samples lie apart by about this share of their age. */
const SPACING = 1 / 16;
const LONGEST_MS = 72 * 3_600_000;

/** Adds a sample to a history, oldest first, which stays under 400 long by growing sparser with age. */
export function withSample<One extends Sample>(history: readonly One[], sample: One): One[] {
  const kept: One[] = [];
  const all = [...history, sample];
  for (const [index, one] of all.entries()) {
    const [before, last, next] = [kept.at(-2), kept.at(-1), all[index + 1]];
    const ageMs = sample.atMs - one.atMs;
    if (ageMs > LONGEST_MS) continue;
    // Of two neighbours the lower stays, so a history is of floors.
    if (before && last && next && next.atMs - before.atMs < 2 * SPACING * ageMs) {
      const peak = Math.max(last.peak ?? last.value, one.peak ?? one.value);
      kept[kept.length - 1] = { ...(one.value <= last.value ? one : last), peak };
    } else kept.push(one);
  }
  return kept;
}

export interface Rise<One> {
  readonly from: One;
  readonly to: One;
  readonly ms: number;
  readonly growth: number;
}

const PARTS = 3;
/** How far back, in spans, a level is looked for that shows a rise to be nothing new. */
const MEMORY_IN_SPANS = 10;

/** The growth in each third of the time, of the level that the samples never fell below again. */
function growthByPart(samples: readonly Sample[]): number[] {
  const floors = samples.map(({ value }) => value);
  for (let at = floors.length - 2; at >= 0; at--) floors[at] = Math.min(floors[at] as number, floors[at + 1] as number);
  const [firstMs, lastMs] = [(samples[0] as Sample).atMs, (samples.at(-1) as Sample).atMs];
  const levels = Array.from({ length: PARTS + 1 }, (_, part) => {
    const ms = Math.min(lastMs, firstMs + ((lastMs - firstMs) * part) / PARTS);
    const next = Math.max(
      1,
      samples.findIndex(({ atMs }) => atMs >= ms),
    );
    const [a, b] = [samples[next - 1] as Sample, samples[next] as Sample];
    const [low, high] = [floors[next - 1] as number, floors[next] as number];
    return low + ((high - low) * (ms - a.atMs)) / (b.atMs - a.atMs);
  });
  return levels.slice(1).map((level, part) => level - (levels[part] as number));
}

/**
 * The rise over the last `spanMs` or a little more, if it looks like a leak's: it goes on all through that time, does
 * not slow down as a filling cache does, and leads above the levels before it. With `isKnown` it need only go on.
 */
export function steadyRise<One extends Sample>(
  history: readonly One[],
  spanMs: number,
  isKnown = false,
): Rise<One> | undefined {
  const to = history.at(-1);
  if (!to) return undefined;
  // Each part needs samples of its own, or one step would pass for a slope.
  const start = Math.min(
    history.findLastIndex(({ atMs }) => to.atMs - atMs >= spanMs),
    history.length - (PARTS + 2),
  );
  const from = history[start];
  if (!from) return undefined;
  const samples = history.slice(start);
  const ms = to.atMs - from.atMs;
  const parts = growthByPart(samples);
  const growth = parts.reduce((sum, part) => sum + part);
  const [mean, first, last] = [growth / PARTS, parts[0] as number, parts.at(-1) as number];
  const rise = { from, to, ms, growth };
  if (growth <= 0) return undefined;
  if (isKnown) return parts.every((part) => part >= mean / 4) ? rise : undefined;
  const isGapless = samples.every(({ atMs }, at) => atMs - (samples[at - 1]?.atMs ?? atMs) <= ms / 2);
  const isSteady = parts.every((part) => part >= mean / 2) && last >= 0.8 * first;
  const peakOf = ({ value, peak = value }: Sample): number => peak;
  const isNew = history.every((one, at) => {
    if (at >= start) return peakOf(one) <= to.value + growth / 4;
    return from.atMs - one.atMs > MEMORY_IN_SPANS * spanMs || peakOf(one) <= to.value - growth / 2;
  });
  return isGapless && isSteady && isNew ? rise : undefined;
}
