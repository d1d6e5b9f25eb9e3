const digits = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

export const amount = (value: number): string => (Number.isFinite(value) ? digits.format(value) : '–');

export const whole = (value: number): string => value.toLocaleString('en');

export const counted = (count: number, noun: string): string => `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;

export const percent = (share: number): string => (Number.isFinite(share) ? `${amount(share * 100)}%` : '–');

export const bytes = (count: number): string =>
  count < 999.5e6 ? `${amount(count / 1e6)} MB` : `${amount(count / 1e9)} GB`;

export const timeOfDay = (timestamp: string | number): string => new Date(timestamp).toLocaleTimeString('en-GB');

export function duration(seconds = Number.NaN): string {
  if (!Number.isFinite(seconds)) return '–';
  if (seconds > 0 && seconds < 0.0001) return `${amount(seconds * 1e6)} µs`;
  if (seconds < 0.9995) return `${amount(seconds * 1000)} ms`;
  if (seconds < 120) return `${amount(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${amount(seconds / 3600)} h`;
}

/** Seconds from `PT0.023S`. */
export const isoSeconds = (text: string | undefined): number => Number(text?.slice(2, -1));

/** With its date, if it is half a day or more from `nowMs`. */
export function moment(timestamp: string | number, nowMs: number): string {
  const date = new Date(timestamp);
  return Math.abs(date.getTime() - nowMs) < 43_200_000 ? timeOfDay(timestamp) : date.toLocaleString('en-GB');
}
