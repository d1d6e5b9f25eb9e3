const rounded = (value: number): number => Number(value.toFixed(value < 10 ? 1 : 0));

/** `350 ms`, `2.5 s`, `12 min`, `3 h`. */
export function timeText(ms: number): string {
  if (ms < 999.5) return `${Math.round(ms)} ms`;
  if (ms < 120_000) return `${rounded(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${rounded(ms / 3_600_000)} h`;
}

/** In 1,024s, as the options count. */
export function sizeText(bytes: number): string {
  if (bytes < 2 ** 20) return `${rounded(bytes / 2 ** 10)} KB`;
  return bytes < 2 ** 30 ? `${rounded(bytes / 2 ** 20)} MB` : `${rounded(bytes / 2 ** 30)} GB`;
}

export const shareText = (share: number): string => `${Math.round(100 * share)}%`;
