import { warnOnce } from '../core/log';
import { LONGEST_TIMER_MS } from '../core/time/duration';

// The specification asks that a bad value be reported and then count as unset. Names are given without `OTEL_`.

/** Node runs a longer timer after 1 ms. */

/** An `OTEL_*` variable; empty counts as unset. */
export function otelVariable(name: string): string | undefined {
  return process.env[`OTEL_${name}`]?.trim() || undefined;
}

function read<T>(name: string, expected: string, parse: (text: string) => T | undefined): T | undefined {
  const text = otelVariable(name);
  if (text === undefined) return undefined;
  const value = parse(text);
  if (value === undefined)
    warnOnce(`OTEL_${name}`, `OTEL_${name} must be ${expected}, got "${text}"; using the default`);
  return value;
}

function numberThat(name: string, expected: string, fits: (value: number) => boolean): number | undefined {
  return read(name, expected, (text) => (fits(Number(text)) ? Number(text) : undefined));
}

export function otelCount(name: string, least: number): number | undefined {
  return numberThat(name, `a whole number of ${least} or more`, (value) => Number.isInteger(value) && value >= least);
}

export function otelMillis(name: string, least: number): number | undefined {
  const expected = `a number of milliseconds from ${least} to ${LONGEST_TIMER_MS}`;
  return numberThat(name, expected, (value) => value >= least && value <= LONGEST_TIMER_MS);
}

/** The time that a processor or reader allows one export. 0 sets no limit. */
export function otelExportTimeout(name: string): number {
  return (otelMillis(name, 0) ?? 30_000) || LONGEST_TIMER_MS;
}

function otelRatio(name: string): number | undefined {
  return numberThat(name, 'a number from 0 to 1', (value) => value >= 0 && value <= 1);
}

/** One of `choices`, in any case. */
export function otelChoice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
  return read(name, `one of ${choices.join(', ')}`, (text) => choices.find((choice) => choice === text.toLowerCase()));
}

/** The `choices` that a list names, each once and in its order. `none` empties it; with no known name it is unset. */
export function otelChoices<Choice extends string>(name: string, choices: readonly Choice[]): Choice[] | undefined {
  const items = (otelVariable(name) ?? '').split(',').map((item) => item.trim().toLowerCase());
  const named = [...new Set(items)].filter((item) => item !== '');
  if (named.includes('none')) return [];
  const known = named.filter((item): item is Choice => {
    if (choices.includes(item as Choice)) return true;
    warnOnce(`OTEL_${name} ${item}`, `OTEL_${name} may hold ${choices.join(', ')} or none; "${item}" is ignored`);
    return false;
  });
  return known.length > 0 ? known : undefined;
}

/** `NodeSDK` takes any number as a limit, even a negative one. */
function checkedLimits(): Record<string, string> {
  const limits: Record<string, number | undefined> = {};
  const check = (name: string, least = 0): void => {
    limits[name] = otelCount(name, least);
  };
  for (const of of ['', 'SPAN_', 'LOGRECORD_']) {
    check(`${of}ATTRIBUTE_COUNT_LIMIT`);
    check(`${of}ATTRIBUTE_VALUE_LENGTH_LIMIT`, 1);
  }
  for (const part of ['EVENT', 'LINK']) {
    check(`SPAN_${part}_COUNT_LIMIT`);
    // The specification's name, and the one that SDK 2 reads in its place.
    const [name, older] = [`${part}_ATTRIBUTE_COUNT_LIMIT`, `SPAN_ATTRIBUTE_PER_${part}_COUNT_LIMIT`];
    limits[name] = otelCount(name, 0) ?? otelCount(older, 0);
    limits[older] = limits[name];
  }
  return Object.fromEntries(Object.entries(limits).map(([name, limit]) => [name, String(limit ?? '')]));
}

/** `NodeSDK` minds their case, and reports a bad one only to a logger that is off. */
function checkedSampler(): Record<string, string> {
  const roots = ['always_on', 'always_off', 'traceidratio'];
  const name = otelChoice('TRACES_SAMPLER', [...roots, ...roots.map((root) => `parentbased_${root}`)]) ?? '';
  const ratio = name.endsWith('traceidratio') ? otelRatio('TRACES_SAMPLER_ARG') : undefined;
  return { TRACES_SAMPLER: name, TRACES_SAMPLER_ARG: String(ratio ?? 1) };
}

export const otelPropagators = (): string[] | undefined =>
  otelChoices('PROPAGATORS', ['tracecontext', 'baggage', 'b3', 'b3multi']);

/** The variables that `NodeSDK` reads itself, with the bad ones left empty. */
export function checkedVariables(): Record<string, string> {
  return { ...checkedLimits(), ...checkedSampler(), PROPAGATORS: otelPropagators()?.join() ?? '' };
}

/** Runs a step of the SDK, which sees these values in place of the environment's. */
export function withVariables<T>(variables: Readonly<Record<string, string>>, run: () => T): T {
  const given = Object.keys(variables).map((name) => [`OTEL_${name}`, process.env[`OTEL_${name}`]] as const);
  for (const [name, value] of Object.entries(variables)) process.env[`OTEL_${name}`] = value;
  try {
    return run();
  } finally {
    for (const [name, value] of given) {
      if (value === undefined) delete process.env[name];
      else process.env[name] = value;
    }
  }
}
