import { inspect, isDeepStrictEqual } from 'node:util';
import { late } from '../core/loading/late';
import { warnOnce } from '../core/log';
import { parseJson } from './json';
import { type Fields, isFields, joined, nested, type Place, placeInGroup, placeInMap } from './keys';
import {
  type Group,
  hasSwitch,
  isMap,
  isValue,
  type MapOption,
  type Option,
  type Output,
  parseBoolean,
  type Schema,
} from './option';

// Only bad options need these.
const mask = late<typeof import('../redaction/mask')>(() => require('../redaction/mask'));
const suggestion = late<typeof import('./suggestion')>(() => require('./suggestion'));

/** A value with its placeholders filled in. Each remark ends a sentence that starts with the option. */
export interface Expansion {
  readonly value: unknown;
  readonly refusals: readonly string[];
  readonly doubts: readonly string[];
  /** Why placeholders were left as text. */
  readonly unfilled: readonly string[];
  /** Nothing is left but an empty default. */
  readonly blank?: boolean;
}

/** One source of options. */
export interface Layer {
  readonly values: unknown;
  /** Names an option the way the user wrote it in this source. */
  name(path: readonly string[]): string;
  /** Takes keys in Spring's spellings too. */
  readonly relaxed?: boolean;
  expand?(value: unknown, secret: boolean): Expansion;
}

/** For what a reading finds beside its problems. */
export interface Remarks {
  warn(message: string): void;
  /** An option or group that was given but not taken, and so reads as unset. */
  refused?(path: readonly string[]): void;
}

interface Findings extends Remarks {
  readonly problems: string[];
}

/** What one layer says about one option or group. With dotted keys, a layer may say it in several parts. */
interface Part {
  readonly layer: Layer;
  readonly written: readonly string[];
  readonly value: unknown;
  /** The value is a piece of what a placeholder stood for: it is neither expanded again nor shown. */
  readonly expanded?: boolean | undefined;
}

const nameOf = ({ layer, written }: Part): string => layer.name(written);
const isGiven = (value: unknown): boolean => value !== undefined && value !== null;

/** The value as it was written, so that no variable's text gets into a message through a placeholder. */
function got({ value, expanded }: Part): string {
  if (expanded) return '';
  const text = typeof value === 'string' ? JSON.stringify(value) : inspect(value, { depth: 1, breakLength: Infinity });
  return `, got ${mask().maskText(text, 200)}${text.length > 200 ? '…' : ''}`;
}

/** An object; as text, JSON or `name=value` pairs between commas. */
function fieldsOf(value: unknown): Fields | undefined {
  if (typeof value !== 'string') return isFields(value) ? value : undefined;
  if (value.trim().startsWith('{')) return parseJson(value) as Fields | undefined;
  const pairs = value.split(',').map((pair) => /^\s*([^=\s]+)\s*=(.*)$/s.exec(pair));
  return pairs.includes(null) ? undefined : Object.fromEntries(pairs.map((pair) => [pair?.[1], pair?.[2]]));
}

function refuse(found: Findings, path: readonly string[], problem: string): undefined {
  found.problems.push(problem);
  found.refused?.(path);
}

/** `undefined` when a placeholder was refused. */
function expand(part: Part, secret: boolean, path: readonly string[], found: Findings): Expansion | undefined {
  if (part.expanded || !part.layer.expand) return { value: part.value, refusals: [], doubts: [], unfilled: [] };
  const expansion = part.layer.expand(part.value, secret);
  for (const doubt of expansion.doubts) found.warn(`${nameOf(part)} ${doubt}`);
  for (const refusal of expansion.refusals) refuse(found, path, `${nameOf(part)} ${refusal}`);
  return expansion.refusals.length === 0 ? expansion : undefined;
}

/** A placeholder that was left as text is an error where that text will not do, and else draws a warning. */
function acceptUnfilled(
  part: Part,
  { unfilled = [] }: Partial<Expansion>,
  willDo: boolean,
  path: readonly string[],
  found: Findings,
): boolean {
  for (const reason of unfilled) {
    if (willDo) found.warn(`${nameOf(part)} ${reason}. It is read as it stands`);
    else refuse(found, path, `${nameOf(part)} ${reason}`);
  }
  return willDo || unfilled.length === 0;
}

function parsePart(schema: Option<unknown, unknown>, part: Part, path: readonly string[], found: Findings): unknown {
  const { secret = false } = schema;
  if (part.value === null && secret && part.layer.expand) {
    found.warn(`${nameOf(part)} has no value, and is unset; one that starts with "#" or "&" needs quotes`);
  }
  const expansion = isGiven(part.value) ? expand(part, secret, path, found) : undefined;
  if (!expansion) return undefined;
  const value = schema.parse(expansion.value);
  if (!acceptUnfilled(part, expansion, value !== undefined && !schema.needsFilling, path, found)) return undefined;
  if (value === undefined) {
    if (expansion.blank) return undefined;
    return refuse(found, path, `${nameOf(part)} must be ${schema.allowed}${secret ? '' : got(part)}`);
  }
  for (const doubt of schema.doubts?.(expansion.value, part.value) ?? []) found.warn(`${nameOf(part)} ${doubt}`);
  return value;
}

function readValue(schema: Option<unknown, unknown>, parts: Part[], path: readonly string[], found: Findings): unknown {
  const byLayer = new Map<Layer, { part: Part; value: unknown }>();
  for (const part of parts) {
    const value = parsePart(schema, part, path, found);
    if (value === undefined) continue;
    const earlier = byLayer.get(part.layer);
    const both = !earlier || isDeepStrictEqual(earlier.value, value) ? value : joined(earlier.value, value);
    if (both !== undefined) byLayer.set(part.layer, { part, value: both });
    else found.problems.push(`${nameOf(part)} is set twice, also as ${earlier?.part.written.join('.')}; keep one`);
  }
  const [first] = byLayer.values();
  return first ? first.value : schema.fallback();
}

function refuseKey(key: string, group: Group, part: Part, path: readonly string[], found: Findings): undefined {
  const known = Object.keys(group);
  // In `token:abc` and `token=abc` the value has run into the key.
  const name = key.replace(/(?<=\S)[:=\s].*/s, '');
  const [head = '', ...rest] = name.split('.');
  const { closest } = suggestion();
  const meant = closest(name, known) ?? closest(head, known);
  let mend = meant ? `did you mean "${meant}"?` : `the options here are ${known.join(', ')}`;
  if (meant === name) mend = `write "${name}: value"`;
  else if (meant === head && rest.length > 0)
    mend = isValue(group[head] as Schema) ? `"${head}" takes a value` : `write "${rest.join('.')}" inside "${head}"`;
  found.problems.push(
    `${part.layer.name([...part.written, name === key ? key : `${name}…`])} is not an option; ${mend}`,
  );
  if (meant) found.refused?.([...path, meant]);
}

function placeOf(schema: Group | MapOption<Schema>, layer: Layer, key: string, value: unknown): Place | undefined {
  if (!layer.relaxed)
    return isMap(schema) || Object.hasOwn(schema, key) ? { name: key, written: key, value } : undefined;
  if (isMap(schema)) return placeInMap(schema, key, value);
  const place = placeInGroup(schema, key, value);
  const inner = place && (schema[place.name] as Schema);
  if (!place || !inner || place.written === key || !isMap(inner) || !inner.nests) return place;
  return { ...place, value: nested(key.slice(place.written.length + 1), value) };
}

function readFields(
  schema: Group | MapOption<Schema>,
  parts: Part[],
  path: readonly string[],
  found: Findings,
): Fields {
  const byName = new Map<string, Part[]>(isMap(schema) ? [] : Object.keys(schema).map((name) => [name, []]));
  for (const part of parts) {
    if (!isGiven(part.value)) continue;
    const expansion: Partial<Expansion> | undefined =
      typeof part.value === 'string' ? expand(part, false, path, found) : { value: part.value };
    if (!expansion || expansion.blank) continue;
    const enabled = hasSwitch(schema) ? parseBoolean(expansion.value) : undefined;
    const fields = enabled === undefined ? fieldsOf(expansion.value) : { enabled };
    if (!acceptUnfilled(part, expansion, fields !== undefined, path, found)) continue;
    const allowed = `${hasSwitch(schema) ? 'true, false or ' : ''}an object of names and values`;
    if (!fields) refuse(found, path, `${nameOf(part)} must be ${allowed}${got(part)}`);
    const expanded = part.expanded || expansion.value !== part.value;
    for (const [key, value] of Object.entries(fields ?? {})) {
      const place = placeOf(schema, part.layer, key, value);
      if (!place) {
        refuseKey(key, schema as Group, part, path, found);
        continue;
      }
      const inner: Part = {
        layer: part.layer,
        written: [...part.written, place.written],
        value: place.value,
        expanded,
      };
      const refusal = isMap(schema) ? schema.refuseKey?.(place.name) : undefined;
      if (refusal) found.problems.push(`${nameOf(inner)} ${refusal}`);
      else if (!isMap(schema) || isGiven(value)) byName.set(place.name, [...(byName.get(place.name) ?? []), inner]);
    }
  }
  return Object.fromEntries(
    [...byName].map(([name, inner]) => [
      name,
      read(isMap(schema) ? schema.entry : (schema[name] as Schema), inner, [...path, name], found),
    ]),
  );
}

function read(schema: Schema, parts: Part[], path: readonly string[], found: Findings): unknown {
  return isValue(schema) ? readValue(schema, parts, path, found) : readFields(schema, parts, path, found);
}

/** Merges the layers, the first winning. What is wrong in any of them, also where overridden, joins `problems`. */
export function readLayers<S extends Schema>(
  schema: S,
  layers: readonly Layer[],
  problems: string[],
  remarks: Remarks = { warn() {} },
): Output<S> {
  const parts = layers.map((layer) => ({ layer, written: [], value: layer.values }));
  return read(schema, parts, [], { ...remarks, problems }) as Output<S>;
}

/** Throws one error that lists every problem, if there are any. */
export function refuseProblems(caller: string, problems: readonly string[]): void {
  if (problems.length === 0) return;
  const list = problems.length === 1 ? ` ${problems[0]}` : problems.map((problem) => `\n  - ${problem}`).join('');
  throw new TypeError(`otel-actuator: bad options for ${caller}:${list}`);
}

/** Checks the options of an API call such as `measured()`, and fills in defaults. Throws with every problem named. */
export function readOptions<S extends Group>(schema: S, values: unknown, caller: string): Output<S> {
  const problems: string[] = [];
  const layer: Layer = { values, name: (path) => path.join('.') || 'the options' };
  const warn = (doubt: string): void => warnOnce(`${caller} ${doubt}`, `in ${caller}, ${doubt}`);
  const options = readLayers(schema, [layer], problems, { warn });
  refuseProblems(caller, problems);
  return options;
}
