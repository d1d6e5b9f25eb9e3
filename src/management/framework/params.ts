import { oneOf, parseBoolean, parseNumber } from '../../config/option';
import { parseDateTime } from '../../core/time/date-time';
import type { Param, Params, ParamType, ScalarName, StandardSchema } from './definition';
import { EndpointError } from './reply';

const SCALARS: Readonly<Record<ScalarName, { allowed: string; parse(value: string): unknown }>> = {
  string: { allowed: 'text', parse: String },
  number: { allowed: 'a number', parse: parseNumber },
  integer: {
    allowed: 'a whole number',
    parse: (value) => (Number.isSafeInteger(parseNumber(value)) ? parseNumber(value) : undefined),
  },
  boolean: { allowed: 'true or false', parse: parseBoolean },
  'date-time': { allowed: 'an ISO date-time with an offset, such as 2030-01-31T12:00:00Z', parse: parseDateTime },
};

const isSchema = (type: unknown): type is StandardSchema => Object(type) === type && '~standard' in (type as object);

function spelledOut(param: Param): { type: ParamType; optional: boolean; list: boolean } {
  const long = typeof param === 'object' && param !== null && !isSchema(param) && 'type' in param;
  const { type, optional = false, list = false } = long ? param : { type: param as ParamType };
  const marked = typeof type === 'string' && type.endsWith('?');
  return { type: marked ? (type.slice(0, -1) as ScalarName) : type, optional: optional || marked, list };
}

/** What is wrong with a parameter's declaration. */
export function declarationProblem(param: Param): string | undefined {
  const { type } = spelledOut(param);
  if (typeof type === 'function' || isSchema(type)) return undefined;
  if (typeof type === 'string' && Object.hasOwn(SCALARS, type)) return undefined;
  if (Array.isArray(type) && type.length > 0 && type.every((word) => typeof word === 'string')) return undefined;
  return `must be ${Object.keys(SCALARS).join(', ')}, a list of words, a function or a Standard Schema, got ${String(type)}`;
}

type Outcome = { value?: unknown; issues?: readonly { message: string }[] };

async function validate(schema: StandardSchema, value: unknown): Promise<unknown> {
  const outcome = (await schema['~standard'].validate(value)) as Outcome;
  if (!outcome.issues) return outcome.value;
  // A path or query holds only text, where the schema may want the number or boolean that it spells.
  if (typeof value === 'string') {
    const spelled = /^(true|false)$/.test(value) ? value === 'true' : parseNumber(value);
    if (spelled !== undefined) return validate(schema, spelled);
  }
  const issues = outcome.issues.slice(0, 5).map(({ message }) => message);
  throw new Error(`${value === undefined ? 'is missing' : 'is not valid'}: ${issues.join('; ')}`);
}

async function convert(type: ParamType, value: unknown): Promise<unknown> {
  if (isSchema(type)) return validate(type, value);
  const isScalar = value !== undefined && typeof value !== 'object';
  if (typeof type === 'function') {
    if (!isScalar) throw new Error(value === undefined ? 'is missing' : 'must be a single value');
    try {
      return await type(String(value));
    } catch (error) {
      throw new Error(`is not valid: ${error instanceof Error ? error.message : String(error)}`);
    }
  }
  const { allowed, parse } = typeof type === 'string' ? SCALARS[type as ScalarName] : choiceOf(type);
  const converted = isScalar ? parse(String(value)) : undefined;
  if (converted === undefined) throw new Error(`${value === undefined ? 'is missing; it ' : ''}must be ${allowed}`);
  return converted;
}

/** In any letter case. Unlike in options, `-` and `_` count, since the words are the app's: `-name` is not `name`. */
function choiceOf(words: readonly string[]): { allowed: string; parse(text: string): string | undefined } {
  return {
    allowed: oneOf(words, undefined).allowed,
    parse: (text) => words.find((word) => word.toLowerCase() === text.trim().toLowerCase()),
  };
}

async function convertParam(param: Param, given: unknown): Promise<unknown> {
  const { type, optional, list } = spelledOut(param);
  const value = given === '' && type !== 'string' && !isSchema(type) ? undefined : (given ?? undefined);
  if (value === undefined) return optional ? undefined : convert(type, undefined);
  if (!list) return convert(type, value);
  const items = typeof value === 'string' ? value.split(',').filter(Boolean) : [value].flat();
  return Promise.all(items.map((item) => convert(type, item)));
}

/** The declared parameters, converted. Throws one 400 that names each missing or unconvertible one. */
export async function convertParams(
  declared: Params,
  given: Readonly<Record<string, unknown>>,
): Promise<Record<string, unknown>> {
  const values: [string, unknown][] = [];
  const problems: string[] = [];
  for (const [name, param] of Object.entries(declared)) {
    try {
      const value = await convertParam(param, Object.hasOwn(given, name) ? given[name] : undefined);
      if (value !== undefined) values.push([name, value]);
    } catch (error) {
      problems.push(`Parameter "${name}" ${(error as Error).message}`);
    }
  }
  if (problems.length > 0) throw new EndpointError(400, problems.join('. '));
  return Object.fromEntries(values);
}

/** A repeated name gives a list. */
export function queryFields(url: string | undefined = ''): Record<string, unknown> {
  const queryAt = url.indexOf('?');
  const query = new URLSearchParams(queryAt < 0 ? '' : url.slice(queryAt));
  return Object.fromEntries(
    [...new Set(query.keys())].map((name) => {
      const values = query.getAll(name);
      return [name, values.length === 1 ? values[0] : values];
    }),
  );
}
