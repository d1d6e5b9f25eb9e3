import { type Duration, LONGEST_TIMER_MS, parseDuration, toSeconds } from '../core/time/duration';
import { parseJson } from './json';

/** One value. `In` is what a user may write, `Out` what the code reads. */
export interface Option<In, Out> {
  readonly kind: 'value';
  /** Ends the sentence "… must be". */
  readonly allowed: string;
  /** `undefined` for a value that is not allowed. Text must be accepted, since variables hold nothing else. */
  parse(value: unknown): Out | undefined;
  fallback(): Out;
  /**
   * What is odd about a value that is allowed, each ending a sentence that starts with the option's name.
   * `written` still has its placeholders.
   */
  doubts?(value: unknown, written: unknown): string[];
  /** The value is never repeated in an error. */
  readonly secret?: boolean;
  /** A placeholder that cannot be filled is an error, since its text would be a value that anyone can guess. */
  readonly needsFilling?: boolean;
  /** Carries the type only. */
  readonly input?: In;
}

/** Entries under names that the user chooses. */
export interface MapOption<Entry extends Schema> {
  readonly kind: 'map';
  readonly entry: Entry;
  /** How the upper-case name inside a variable becomes a key: `DISK_SPACE` as `disk_space` or as `diskSpace`. */
  readonly keyCase: 'snake' | 'camel';
  /** Whether the dots of `info.app.name` make further levels. Inside `info`, a dot is part of the name. */
  readonly nests?: boolean;
  /** Says what is wrong with a key. */
  readonly refuseKey?: (key: string) => string | undefined;
}

export interface Group {
  readonly [name: string]: Schema;
}

// biome-ignore lint/suspicious/noExplicitAny: ends the recursion of the type
export type Schema = Option<unknown, unknown> | MapOption<any> | Group;

/** What a user may write for a schema. */
export type Input<S> = S extends { kind: 'value'; input?: infer In }
  ? In
  : S extends { kind: 'map'; entry: infer Entry }
    ? Readonly<Record<string, Input<Entry>>>
    : { -readonly [Name in keyof S]?: Input<S[Name]> } | (S extends { enabled: Switch } ? boolean : never);

/** What the code reads: checked, converted, and with defaults filled in. */
export type Output<S> = S extends { kind: 'value'; fallback(): infer Out }
  ? Out
  : S extends { kind: 'map'; entry: infer Entry }
    ? Readonly<Record<string, Output<Entry>>>
    : { readonly [Name in keyof S]: Output<S[Name]> };

/** A default; a function when it depends on the environment; nothing when the option may stay unset. */
type Default<T> = T | undefined;
type Resolved<T, D> = undefined extends D ? T | undefined : T;
type Lazy<D> = D | (() => D);

export function option<In, Out, D extends Default<Out>>(
  allowed: string,
  parse: (value: unknown) => Out | undefined,
  fallback: Lazy<D>,
): Option<In, Resolved<Out, D>> {
  const resolve = typeof fallback === 'function' ? fallback : () => fallback;
  return { kind: 'value', allowed, parse, fallback: resolve } as Option<In, Resolved<Out, D>>;
}

const BOOLEANS = new Map<string, boolean>([
  ...['true', '1', 'yes', 'on'].map((word) => [word, true] as const),
  ...['false', '0', 'no', 'off'].map((word) => [word, false] as const),
]);

export function parseBoolean(value: unknown): boolean | undefined {
  return typeof value === 'object' ? undefined : BOOLEANS.get(String(value).trim().toLowerCase());
}

export function parseNumber(value: unknown): number | undefined {
  const number =
    typeof value === 'string' && /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(value.trim()) ? Number(value) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}

export function boolean<D extends Default<boolean>>(fallback: Lazy<D>): Option<boolean, Resolved<boolean, D>> {
  return option('true or false', parseBoolean, fallback);
}

type Switch = Option<boolean, boolean> & { readonly isSwitch: true };

/** A group's `enabled`, for which a boolean in place of the whole group stands. */
export const groupSwitch = (fallback: boolean): Switch => ({ ...boolean(fallback), isSwitch: true });

export const hasSwitch = (schema: Schema): boolean => Object((schema as Group).enabled).isSwitch === true;

interface Range {
  min?: number;
  max?: number;
}

function numeric<D extends Default<number>>(
  noun: string,
  accepts: (value: number) => boolean,
  fallback: Lazy<D>,
  { min = 0, max = Number.POSITIVE_INFINITY }: Range,
): Option<number, Resolved<number, D>> {
  const parse = (value: unknown): number | undefined => {
    const parsed = parseNumber(value);
    return parsed !== undefined && parsed >= min && parsed <= max && accepts(parsed) ? parsed : undefined;
  };
  return option(`${noun} ${Number.isFinite(max) ? `from ${min} to ${max}` : `of ${min} or more`}`, parse, fallback);
}

export function integer<D extends Default<number>>(
  fallback: Lazy<D>,
  range: Range = {},
): Option<number, Resolved<number, D>> {
  return numeric('a whole number', Number.isInteger, fallback, range);
}

export function number<D extends Default<number>>(
  fallback: Lazy<D>,
  range: Range = {},
): Option<number, Resolved<number, D>> {
  return numeric('a number', () => true, fallback, range);
}

interface DurationRange extends Range {
  /** A bare number up to this is too few milliseconds to be meant, and draws a warning. */
  secondsUpTo?: number;
}

/** Read as milliseconds. Without a `max` it is safe to hand to `setTimeout`. */
export function duration<D extends Default<number>>(
  fallbackMs: Lazy<D>,
  { min = 0, max = LONGEST_TIMER_MS, secondsUpTo = 0 }: DurationRange = {},
): Option<Duration, Resolved<number, D>> {
  const parse = (value: unknown): number | undefined => {
    const ms = parseDuration(parseNumber(value) ?? value);
    return ms !== undefined && ms >= min && ms <= max ? ms : undefined;
  };
  const range = `${min > 0 ? `, at least ${min} ms` : ''}, at most ${Math.floor(max / 86_400_000) || max}${max < 86_400_000 ? ' ms' : ' days'}`;
  const allowed = `a duration (milliseconds, or text such as "10s")${Number.isFinite(max) ? range : ''}`;
  const doubts = (value: unknown): string[] => {
    const bare = parseNumber(value) ?? 0;
    if (bare === 0 || bare > secondsUpTo) return [];
    return [`is ${bare} milliseconds; write "${bare}s" for seconds, or "${bare}ms" if that is meant`];
  };
  return { ...option(allowed, parse, fallbackMs), doubts };
}

function parseBound(value: unknown): number | undefined {
  const seconds = parseNumber(value) ?? toSeconds(parseDuration(value) ?? Number.NaN);
  return seconds >= 0 ? seconds : undefined;
}

/** A histogram's bucket bound, read as seconds. */
export const bucketBound = option<number | string, number, undefined>(
  'a number of seconds, or text such as "250ms"',
  parseBound,
  undefined,
);

/** Read as bytes; `KB`, `MB` and `GB` count in 1,024s. */
export function size<D extends Default<number>>(fallback: Lazy<D>): Option<number | string, Resolved<number, D>> {
  const parse = (value: unknown): number | undefined => {
    const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])i?)?b?$/i.exec(
      typeof value === 'object' ? '' : String(parseNumber(value) ?? value).trim(),
    );
    if (!match) return undefined;
    return Math.floor(Number(match[1]) * 1024 ** (match[2] ? 'kmgt'.indexOf(match[2].toLowerCase()) + 1 : 0));
  };
  return option('a size (bytes, or text such as "10MB")', parse, fallback);
}

export function text<D extends Default<string>>(
  fallback: Lazy<D>,
  { pattern = /\S/, allowed = 'text that is not empty' }: { pattern?: RegExp; allowed?: string } = {},
): Option<string, Resolved<string, D>> {
  const parse = (value: unknown): string | undefined => {
    const given = ['string', 'number', 'boolean'].includes(typeof value) ? String(value).trim() : undefined;
    return given !== undefined && pattern.test(given) ? given : undefined;
  };
  return option(allowed, parse, fallback);
}

const bareWord = (word: string): string => word.trim().replace(/[-_]/g, '').toLowerCase();

/** One of a few words, in any letter case, and with or without `-` and `_`. `aliases` are further names for them. */
export function oneOf<const Word extends string, D extends Default<NoInfer<Word>>>(
  words: readonly Word[],
  fallback: Lazy<D>,
  aliases: Readonly<Record<string, NoInfer<Word>>> = {},
): Option<Word, Resolved<Word, D>> {
  const spellings = [...words.map((word) => [word, word] as const), ...Object.entries(aliases)];
  const parse = (value: unknown): Word | undefined =>
    typeof value === 'string' ? spellings.find(([name]) => bareWord(name) === bareWord(value))?.[1] : undefined;
  return option(`one of ${words.map((word) => `"${word}"`).join(', ')}`, parse, fallback);
}

/** Cuts at the commas that are outside braces and brackets, since `{id:\d{1,3}}` is one item. */
function splitAtCommas(text: string): string[] {
  const items = [''];
  let depth = 0;
  for (const character of text) {
    if ('{(['.includes(character)) depth++;
    else if ('})]'.includes(character)) depth--;
    items.push(character === ',' && depth === 0 ? '' : items.pop() + character);
  }
  return (depth === 0 ? items : text.split(',')).filter((item) => item.trim() !== '');
}

function itemsOf(value: unknown): unknown[] | undefined {
  if (value === false || (typeof value === 'string' && /^\s*false\s*$/i.test(value))) return [];
  let items = typeof value === 'number' ? [value] : value;
  if (typeof value === 'string') items = value.trim().startsWith('[') ? parseJson(value) : splitAtCommas(value);
  return Array.isArray(items) ? items : undefined;
}

/** A list; as text, a JSON array or items between commas. `false` and empty text are the empty list. */
export function listOf<In, Out, D extends Default<readonly NonNullable<Out>[]>>(
  item: Option<In, Out>,
  fallback: Lazy<D>,
): Option<readonly In[], Resolved<readonly NonNullable<Out>[], D>> {
  const parse = (value: unknown): readonly NonNullable<Out>[] | undefined => {
    const parsed = itemsOf(value)?.map((entry) => item.parse(entry));
    return parsed?.includes(undefined) ? undefined : (parsed as NonNullable<Out>[] | undefined);
  };
  const doubts = (value: unknown): string[] =>
    itemsOf(value)?.flatMap((entry) => item.doubts?.(entry, entry) ?? []) ?? [];
  return { ...option(`a list, each item ${item.allowed}`, parse, fallback), doubts };
}

/** A function; for the options of API calls, since those of `start()` are plain data. */
export function callback<F>(): Option<F, F | undefined> {
  return option<F, F, undefined>(
    'a function',
    (value) => (typeof value === 'function' ? (value as F) : undefined),
    undefined,
  );
}

export function mapOf<Entry extends Schema>(
  entry: Entry,
  { keyCase = 'camel', ...rest }: Partial<Omit<MapOption<Entry>, 'kind' | 'entry'>> = {},
): MapOption<Entry> {
  return { kind: 'map', entry, keyCase, ...rest };
}

export function secret<In, Out>(plain: Option<In, Out>): Option<In, Out> {
  return { ...plain, secret: true };
}

export const isValue = (schema: Schema): schema is Option<unknown, unknown> => schema.kind === 'value';
// biome-ignore lint/suspicious/noExplicitAny: as in Schema
export const isMap = (schema: Schema): schema is MapOption<any> => schema.kind === 'map';
