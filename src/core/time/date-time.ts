const ISO_TIME = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/i;

/** Reads an ISO date-time with an offset; `undefined` for anything else. */
export function parseDateTime(given: string): Date | undefined {
  // A "+" that was not escaped in a query string arrives as a space.
  const text = given.replace(/ (?=\d\d:\d\d$)/, '+');
  const day = ISO_TIME.exec(text)?.[1];
  const date = new Date(text);
  // Date would roll 30 February over into March.
  return day && !Number.isNaN(date.getTime()) && new Date(day).toJSON()?.startsWith(day) ? date : undefined;
}
