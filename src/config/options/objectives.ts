import { duration, mapOf, option, parseNumber, text } from '../option';

function parseShare(value: unknown): number | undefined {
  const parsed = parseNumber(value);
  return parsed !== undefined && parsed > 0 && parsed < 1 ? parsed : undefined;
}

const share = option<number, number, undefined>('a share between 0 and 1, such as 0.999', parseShare, undefined);

export const targetOptions = {
  /** The share of calls that must not fail. */
  success: share,
  latency: {
    /** The time within which a call counts as quick. It becomes a bucket bound. */
    under: duration(undefined, { min: 0.001 }),
    /** The share of calls that must be quick. */
    share,
  },
};

export const objectiveOptions = {
  objectives: mapOf({
    /** The route that the objective is for, as in the `http_route` label. */
    route: text(undefined),
    /** Only requests with this method count. Default: all. */
    method: text(undefined),
    ...targetOptions,
    // A function may well be held to a millisecond, but no route is.
    latency: { ...targetOptions.latency, under: duration(undefined, { min: 0.001, secondsUpTo: 2 }) },
  }),
};
