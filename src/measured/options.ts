import { boundOf, isEmpty, type Objective, targetProblems } from '../config/objective-targets';
import { boolean, bucketBound, callback, duration, listOf, option, text } from '../config/option';
import { targetOptions } from '../config/options/objectives';
import { readOptions, refuseProblems } from '../config/read-options';
import { refuseTagName } from '../config/tag-names';
import type { Duration } from '../core/time/duration';
import { type Buckets, bucketsOf, micrometerBounds } from '../metrics/buckets';
import { isAsync } from './wrap-call';

export type Tags = Readonly<Record<string, string | number | boolean | null | undefined>>;

export interface MeasuredOptions<Args extends unknown[] = never[], Result = never> {
  /** Scraped as `<name>_seconds`. Default `method_duration`. */
  name?: string;
  /** The metric's help text. */
  description?: string;
  /** Default: the declaring class; for a free function, its file relative to the app's root. */
  className?: string;
  /** Default: the function's name. */
  methodName?: string;
  /** `false` keeps only count, sum and max. Default `true`. */
  histogram?: boolean;
  /** The lowest bucket bound; a bare number is milliseconds. Default 5 ms. */
  minExpected?: Duration;
  /** The highest bucket bound. Default 5 s. */
  maxExpected?: Duration;
  /** Bucket bounds in place of Micrometer's: numbers of seconds, or text such as `"250ms"`. */
  buckets?: readonly (number | string)[];
  /** Further labels. A function is called as each call ends; if it throws, the call is counted without its tags. */
  tags?: Tags | ((call: { args: Args; result: Result | undefined; error: unknown }) => Tags | undefined);
  /** Counts a call that returned as `status="error"`. */
  errorIf?: (result: Result) => boolean;
  /** Counts a call that threw or rejected as `status="success"`. The caller still gets the error. */
  // biome-ignore lint/suspicious/noExplicitAny: anything can be thrown, and a test such as `error.status < 500` should need no cast
  successIf?: (error: any) => boolean;
  /** Makes a child span for each call. Default `false`. */
  span?: boolean;
  /** Adds the gauge `<name>_active_calls`. Default `false`. */
  concurrency?: boolean;
  /** A target for this function, which the status page shows and `otel-actuator rules` turns into alerts. */
  objective?: Objective;
}

// biome-ignore lint/suspicious/noExplicitAny: the options serve methods of any signature
export interface MeasuredClassOptions extends MeasuredOptions<any[], any> {
  /** Names of methods to leave alone. */
  exclude?: readonly string[];
}

type TagSource = Tags | ((call: { args: unknown[]; result: unknown; error: unknown }) => Tags | undefined);

const schema = {
  name: text('method_duration', {
    pattern: /^[a-zA-Z_][\w.:/ -]*$/,
    allowed: 'a letter, then letters, digits, "_", "." or "-"',
  }),
  description: text('Duration of calls.'),
  className: text(undefined),
  methodName: text(undefined),
  histogram: boolean(true),
  minExpected: duration(5, { min: 0.000001 }),
  maxExpected: duration(5000, { min: 0.000001 }),
  buckets: listOf(bucketBound, undefined),
  tags: option<TagSource, TagSource, undefined>(
    'an object or a function',
    (value) =>
      typeof value === 'function' || (typeof value === 'object' && !Array.isArray(value))
        ? (value as TagSource)
        : undefined,
    undefined,
  ),
  errorIf: callback<(result: unknown) => boolean>(),
  successIf: callback<(error: unknown) => boolean>(),
  span: boolean(false),
  concurrency: boolean(false),
  objective: { name: text(undefined), ...targetOptions },
  exclude: listOf(text(undefined), []),
};

export type Plan = Omit<ReturnType<typeof readOptions<typeof schema>>, 'buckets'> & {
  buckets: Buckets;
  /** From `measureAll()`, which also reaches methods that a library calls itself. */
  inPlace: boolean;
  /** From `measured()`, whose function belongs to no class. */
  free: boolean;
};

/** Checks the options, which may be just a name. Throws with every problem named. */
export function planOf(given: unknown, caller: string): Plan {
  const options = readOptions(schema, typeof given === 'string' ? { name: given } : given, caller);
  const { tags, minExpected, maxExpected, objective } = options;
  const problems = Object.keys(typeof tags === 'object' ? tags : {}).flatMap((name) => {
    const refusal = refuseTagName(name);
    return refusal ? [`the tag "${name}" ${refusal}`] : [];
  });
  if (minExpected > maxExpected)
    problems.push(`minExpected (${minExpected} ms) must not be above maxExpected (${maxExpected} ms)`);
  for (const name of ['errorIf', 'successIf'] as const) {
    const test = options[name];
    if (test && isAsync(test)) problems.push(`${name} must not be async`);
  }
  if (objective.name !== undefined) problems.push(...targetProblems(objective, 'objective'));
  else if (!isEmpty(objective)) problems.push('objective needs a name');
  refuseProblems(caller, problems);
  const bounds = options.histogram ? (options.buckets ?? micrometerBounds(minExpected, maxExpected)) : [];
  const buckets = bucketsOf(bounds.concat(boundOf(objective) ?? []));
  // With the spread first, V8 would give each plan a hidden class of its own, of some 500 bytes.
  return { inPlace: caller === 'measureAll()', free: caller === 'measured()', ...options, buckets };
}
