import type { Judge } from '../detector';
import { type Rise, type Sample, steadyRise } from '../trend';
import { timeText } from '../wording';

const WINDOWS = [
  { spanMs: 24_000, leastGrowth: 100 },
  { spanMs: 300_000, leastGrowth: 200 },
  { spanMs: 3_600_000, leastGrowth: 300 },
  { spanMs: 21_600_000, leastGrowth: 500 },
];
/** A smaller rise counts if it reaches the limit as soon as this. */
const [NEAR_GROWTH, NEAR_MS] = [30, 600_000];
/** A proxied stream has a socket behind it, and a download a file. */
const PER_CLIENT = 2;
const [FULL_SHARE, STAYS_FULL_SHARE, CRITICAL_LEFT_MS] = [0.9, 0.8, 300_000];

/** `value` leaves out the connections to the app's servers, which are its clients' to close. */
export interface DescriptorSample extends Sample {
  readonly count: number;
  readonly clients: number;
}

export interface DescriptorFigures {
  readonly history: readonly DescriptorSample[];
  /** Oldest first. Each holds until the next. */
  readonly censuses: readonly { readonly atMs: number; readonly groups: ReadonlyMap<string, number> }[];
  readonly limit: number;
}

/** The group that has grown most since `sinceMs`, or without that the largest. */
function culpritOf({ censuses }: DescriptorFigures, sinceMs?: number): string | undefined {
  const earlier = censuses.slice(0, -1);
  const base = sinceMs === undefined ? undefined : (earlier.findLast(({ atMs }) => atMs <= sinceMs) ?? earlier[0]);
  const growths = [...(censuses.at(-1)?.groups ?? [])]
    .filter(([name]) => sinceMs === undefined || name !== 'incoming connections')
    .map(([name, size]) => ({ name, growth: size - (base?.groups.get(name) ?? 0) }));
  return growths.filter(({ growth }) => growth > 0).sort((a, b) => b.growth - a.growth)[0]?.name;
}

const msLeft = ({ to, ms, growth }: Rise<DescriptorSample>, limit: number): number =>
  (Math.max(0, limit - to.count) * ms) / growth;

function leakOf({ history, limit }: DescriptorFigures, isKnown: boolean): Rise<DescriptorSample> | undefined {
  for (const { spanMs, leastGrowth } of WINDOWS) {
    const rise = steadyRise(history, spanMs, isKnown);
    if (!rise) continue;
    const unexplained = rise.growth - PER_CLIENT * Math.max(0, rise.to.clients - rise.from.clients);
    const least = msLeft(rise, limit) <= NEAR_MS ? NEAR_GROWTH : leastGrowth;
    if (unexplained >= (isKnown ? least / 2 : least)) return rise;
  }
  return undefined;
}

export const descriptors: Judge<DescriptorFigures> = (figures, isOpen) => {
  const { history, limit } = figures;
  const count = history.at(-1)?.count;
  if (count === undefined) return [];
  const isFull = count >= (isOpen('') ? STAYS_FULL_SHARE : FULL_SHARE) * limit;
  const leak = leakOf(figures, isOpen(''));
  if (!leak && !isFull) return [];
  const open = `${count} of ${limit} file descriptors are open`;
  if (!leak) {
    const advice =
      'Close what is no longer used, or raise the limit with ulimit -n: at the limit, no connection is accepted.';
    return [{ severity: 'critical', title: open, cause: culpritOf(figures), advice }];
  }
  const leftMs = msLeft(leak, limit);
  const outlook = leftMs > 0 ? `, which reaches the limit in ${timeText(leftMs)}` : '';
  return [
    {
      severity: isFull || leftMs <= CRITICAL_LEFT_MS ? 'critical' : 'warning',
      title: `${open}, ${Math.round(leak.growth)} more than ${timeText(leak.ms)} ago${outlook}`,
      cause: culpritOf(figures, leak.from.atMs),
      advice: 'Close them on every path, also after an error, or share one client or agent.',
      lastedMs: leak.ms,
    },
  ];
};
