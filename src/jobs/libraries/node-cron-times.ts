/** That of node-cron 3, which only tests each second as it comes, and cannot tell when it will match. */
export interface TimeMatcher {
  /** Six lists of numbers, from the second to the day of the week. */
  pattern: string;
  /** A date whose local fields are those of the task's time zone. */
  apply(date: Date): Date;
}

const DAY_MS = 86_400_000;
/** The 29th of February falls on a given weekday once in 28 years. */
const MAX_DAYS = 28 * 366;

/** The first moment after `nowMs` that matches, in milliseconds since the epoch. */
export function nextMatch(matcher: TimeMatcher, nowMs: number): number | undefined {
  const [seconds = [], minutes = [], hours = [], days = [], months = [], weekdays = []] = matcher.pattern
    .split(' ')
    .map((field) =>
      field
        .split(',')
        .map(Number)
        .sort((a, b) => a - b),
    );
  /** The task's wall clock at a moment, counted as if it were UTC. */
  function wallAt(ms: number): number {
    const shown = matcher.apply(new Date(ms));
    return shown.getTime() - shown.getTimezoneOffset() * 60_000;
  }
  const wallNow = wallAt(nowMs);
  for (let day = 0; day < MAX_DAYS; day++) {
    const date = new Date((Math.floor(wallNow / DAY_MS) + day) * DAY_MS);
    if (!days.includes(date.getUTCDate()) || !months.includes(date.getUTCMonth() + 1)) continue;
    if (!weekdays.includes(date.getUTCDay())) continue;
    for (const minute of hours.flatMap((hour) => minutes.map((each) => hour * 60 + each))) {
      const startMs = date.getTime() + minute * 60_000;
      const second = seconds.find((each) => startMs + each * 1000 > wallNow);
      if (second === undefined) continue;
      const wall = startMs + second * 1000;
      const guess = nowMs + wall - wallNow;
      // The zone's offset may change before then.
      return guess + wall - wallAt(guess);
    }
  }
  return undefined;
}
