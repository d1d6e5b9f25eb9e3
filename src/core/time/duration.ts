/** Milliseconds, or text such as `"250ms"`, `"10s"`, `"5m"`, `"1h30m"`, `"7d"` or `"PT10S"`. */
export type Duration = number | string;

const UNIT_MS: Readonly<Record<string, number>> = { us: 0.001, ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const PART = /(\d+(?:\.\d+)?)\s*(us|ms|s|m|h|d)\s*/gy;
/** ISO 8601 as Java reads it: no years, months or weeks. */
const ISO = /^p(\d+d)?(?:t(?=.)([\d.,]+h)?([\d.,]+m)?([\d.,]+s)?)?$/;

/** Milliseconds, or `undefined` when `value` is no duration or is negative. */
export function parseDuration(value: unknown): number | undefined {
  if (typeof value === 'number') return Number.isFinite(value) && value >= 0 ? value : undefined;
  if (typeof value !== 'string') return undefined;
  const given = value.trim().toLowerCase();
  const text = ISO.exec(given)?.slice(1).join('').replaceAll(',', '.') ?? given;
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  let total = 0;
  let length = 0;
  for (const [part, amount, unit] of text.matchAll(PART)) {
    total += Number(amount) * (UNIT_MS[unit as string] as number);
    length += part.length;
  }
  return length > 0 && length === text.length ? total : undefined;
}

/** Actuator's form of a duration, to the microsecond: `PT0.023S`. */
export function isoDuration(ms: number): string {
  return `PT${(Math.max(0, ms) / 1000).toFixed(6).replace(/\.?0+$/, '')}S`;
}

/** Rounded, so that a bucket bound prints as it was written. */
export function toSeconds(ms: number): number {
  return Number((ms / 1000).toPrecision(15));
}

/** Node fires a timer with a longer delay at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;
