import { maskText } from '../core/redaction';
import { type Group, isMap, isValue, type Output, parseJson, type Schema } from './option';

/** One source of options. */
export interface Layer {
  readonly values: unknown;
  /** Names an option the way the user wrote it in this source. */
  name(path: readonly string[]): string;
}

type Fields = Readonly<Record<string, unknown>>;

function shown(value: unknown): string {
  const { inspect } = require('node:util') as typeof import('node:util');
  const text = typeof value === 'string' ? JSON.stringify(value) : inspect(value, { depth: 1, breakLength: Infinity });
  return maskText(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}

/** An object; as text, JSON or `name=value` pairs between commas. */
function fieldsOf(value: unknown): Fields | undefined {
  if (typeof value !== 'string') {
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Fields) : undefined;
  }
  if (value.trim().startsWith('{')) return parseJson(value) as Fields | undefined;
  const pairs = value.split(',').map((pair) => /^\s*([^=\s]+)\s*=(.*)$/s.exec(pair));
  return pairs.includes(null) ? undefined : Object.fromEntries(pairs.map((pair) => [pair?.[1], pair?.[2]]));
}

function unknownKey(key: string, group: Group, layer: Layer, path: readonly string[]): string {
  const { closest } = require('./suggestion') as typeof import('./suggestion');
  const known = Object.keys(group);
  const [head = '', ...rest] = key.split('.');
  const meant = closest(key, known);
  let mend = meant ? `did you mean "${meant}"?` : `the options here are ${known.join(', ')}`;
  if (rest.length > 0 && known.includes(head)) mend = `write "${rest.join('.')}" inside "${head}"`;
  return `${layer.name([...path, key])} is not an option; ${mend}`;
}

function read(schema: Schema, layers: readonly Layer[], path: readonly string[], problems: string[]): unknown {
  const given = layers.filter(({ values }) => values !== undefined && values !== null);
  if (isValue(schema)) {
    const parsed = given.map(({ values, name }) => {
      const value = schema.parse(values);
      const got = schema.secret ? '' : `, got ${value === undefined ? shown(values) : ''}`;
      if (value === undefined) problems.push(`${name(path)} must be ${schema.allowed}${got}`);
      return value;
    });
    return parsed[0] ?? schema.fallback();
  }

  const keys = new Set(isMap(schema) ? [] : Object.keys(schema));
  const objects = given.map((layer) => {
    const fields = fieldsOf(layer.values);
    if (!fields) problems.push(`${layer.name(path)} must be an object of names and values, got ${shown(layer.values)}`);
    for (const [key, value] of Object.entries(fields ?? {})) {
      if (isMap(schema)) {
        const refusal = schema.refuseKey?.(key);
        if (refusal) problems.push(`${layer.name([...path, key])} ${refusal}`);
        else if (value !== undefined && value !== null) keys.add(key);
      } else if (!keys.has(key)) {
        problems.push(unknownKey(key, schema, layer, path));
      }
    }
    return { fields: fields ?? {}, name: layer.name };
  });
  return Object.fromEntries(
    [...keys].map((key) => {
      const inner = objects.map(({ fields, name }) => ({
        values: Object.hasOwn(fields, key) ? fields[key] : undefined,
        name,
      }));
      return [key, read(isMap(schema) ? schema.entry : (schema[key] as Schema), inner, [...path, key], problems)];
    }),
  );
}

/** Merges the layers, the first winning. What is wrong in any of them, also where overridden, joins `problems`. */
export function readLayers<S extends Schema>(schema: S, layers: readonly Layer[], problems: string[]): Output<S> {
  return read(schema, layers, [], problems) as Output<S>;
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
  const options = readLayers(schema, [{ values, name: (path) => path.join('.') || 'the options' }], problems);
  refuseProblems(caller, problems);
  return options;
}
