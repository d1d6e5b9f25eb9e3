import { type Group, isMap, isValue, type MapOption, type Schema } from './option';

export type Fields = Readonly<Record<string, unknown>>;

export const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** `buildInfo`, `build-info` and `build_info` are all `BUILD_INFO`. */
export const upperSnake = (name: string): string =>
  name
    .replace(/([a-z0-9])([A-Z])/g, '$1_$2')
    .replaceAll('-', '_')
    .toUpperCase();

/** Where a key leads: the option or entry `name`, the part of the key that said so, and the value that belongs there. */
export interface Place {
  readonly name: string;
  readonly written: string;
  readonly value: unknown;
}

function cut(key: string, at: number, value: unknown): Place {
  const head = at < 0 ? key : key.slice(0, at);
  return { name: head, written: head, value: at < 0 ? value : { [key.slice(at + 1)]: value } };
}

/** Takes a key in kebab-case or snake_case, and with dots for the levels below. */
export function placeInGroup(group: Group, key: string, value: unknown): Place | undefined {
  if (Object.hasOwn(group, key)) return { name: key, written: key, value };
  const place = cut(key, key.indexOf('.'), value);
  const name = Object.keys(group).find((known) => upperSnake(known) === upperSnake(place.name));
  if (name === undefined || (place.written !== key && isValue(group[name] as Schema))) return undefined;
  return { ...place, name };
}

function fits(schema: Schema, value: unknown): boolean {
  if (isValue(schema) || isMap(schema)) return true;
  if (!isFields(value)) return false;
  return Object.entries(value).every(([key, inner]) => {
    const place = placeInGroup(schema, key, inner);
    return place !== undefined && fits(schema[place.name] as Schema, place.value);
  });
}

/** The name is the user's own and keeps its spelling. It ends at a dot only if the entry's options follow. */
export function placeInMap({ entry }: MapOption<Schema>, key: string, value: unknown): Place {
  const whole = cut(key, -1, value);
  if (fits(entry, value)) return whole;
  const cuts = [...key.matchAll(/(?<=.)\./g)].map(({ index }) => cut(key, index, value));
  return cuts.find((place) => fits(entry, place.value)) ?? whole;
}

/** `a.b.c` as three levels. */
export function nested(key: string, value: unknown): unknown {
  return key.split('.').reduceRight((inner, name) => ({ [name]: inner }), value);
}

/** Both objects in one; `undefined` when they set the same thing, or are no objects. */
export function joined(one: unknown, other: unknown): unknown {
  if (!isFields(one) || !isFields(other)) return undefined;
  const entries = Object.entries(other).map(([key, value]) => [
    key,
    Object.hasOwn(one, key) ? joined(one[key], value) : (value ?? null),
  ]);
  return entries.some(([, value]) => value === undefined) ? undefined : { ...one, ...Object.fromEntries(entries) };
}
