import type { IncomingMessage } from 'node:http';
import type { Duration } from '../../core/time/duration';

interface Scalars {
  string: string;
  number: number;
  integer: number;
  boolean: boolean;
  'date-time': Date;
}

export type ScalarName = keyof Scalars;

/** The part of https://standardschema.dev that we call. Schemas of zod, valibot and ArkType have it. */
export interface StandardSchema<Value = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly output: Value } | undefined;
  };
}

/**
 * A type's name, with `?` when optional; a list of allowed words; a Standard Schema; or a function that converts the
 * text and throws to refuse it.
 */
export type ParamType =
  ScalarName | `${ScalarName}?` | readonly string[] | StandardSchema | ((text: string) => unknown);

/** With `list`, the parameter may be repeated, and a lone value is split at commas. */
export type Param = ParamType | { readonly type: ParamType; readonly optional?: boolean; readonly list?: boolean };

export type Params = Readonly<Record<string, Param>>;

type TypeValue<T> = T extends ScalarName
  ? Scalars[T]
  : T extends `${infer Name extends ScalarName}?`
    ? Scalars[Name] | undefined
    : T extends readonly (infer Word)[]
      ? Word
      : T extends StandardSchema<infer Value>
        ? Value
        : T extends (text: string) => infer Value
          ? Awaited<Value>
          : never;

type ParamValue<P> = P extends ParamType
  ? TypeValue<P>
  : P extends { type: infer T }
    ?
        | (P extends { list: true } ? NonNullable<TypeValue<T>>[] : TypeValue<T>)
        | (P extends { optional: true } ? undefined : never)
    : never;

type SelectorValue<Selector extends string> = Selector extends `*${infer Name}` | `${infer Name}?`
  ? { [Key in Name]: string | undefined }
  : { [Key in Selector]: string };

type ParamValues<Selector extends string, P> = Omit<SelectorValue<Selector>, keyof P> & {
  -readonly [Name in keyof P]: ParamValue<P[Name]>;
};

export type OperationName = 'read' | 'write' | 'delete';

/** What a handler and an advisor are given. Augment this interface to type what an advisor adds. */
export interface EndpointCall<Values = Record<string, unknown>> {
  /** The endpoint's id. */
  endpoint: string;
  operation: OperationName;
  /** From path, JSON body and query, the later winning; converted. Undeclared ones are left out. */
  params: Values;
  /** The name that an `authorize()` hook gave, the Basic user name, or `token`. */
  principal: string | undefined;
  trusted: boolean;
  /** The version of Actuator's API that `Accept` asks for. */
  apiVersion: 2 | 3;
  request: IncomingMessage;
  /** Aborts when the caller leaves or the time is up. */
  signal: AbortSignal;
}

/** Returns a value for JSON, a `reply()`, or nothing: 404 for a read, 204 otherwise. */
type Handler<Values> = (call: EndpointCall<Values>) => unknown;

export type Operation<Selector extends string, P> =
  Handler<ParamValues<Selector, unknown>> | { params?: P; handle: Handler<ParamValues<Selector, P>> };

export interface EndpointDefinition<
  Selector extends string = never,
  Read = unknown,
  Write = unknown,
  Delete = unknown,
> {
  /** Names the path segment after the id. `name?` may be absent; `*name` may be absent or hold slashes. */
  selector?: Selector;
  /** GET and HEAD. */
  read?: Operation<Selector, Read>;
  /** POST. */
  write?: Operation<Selector, Write>;
  /** DELETE. */
  delete?: Operation<Selector, Delete>;
  /** How long a read without parameters is reused, per principal and API version. Default: not at all. */
  cacheTtl?: Duration;
  /** When the caller gets 504 in place of an answer. Default: the `endpointTimeout` option, 30 s. */
  timeout?: Duration;
  /** The media type of an endpoint that does not answer in JSON. `Accept` is then not checked. */
  produces?: string;
}

/** What an operation gave in one member of a group. */
// biome-ignore lint/suspicious/noExplicitAny: each operation has a body of its own
export interface MemberAnswer<Body = any> {
  pid: number;
  body: Body;
}

/** How a built-in operation spans a group. Without `merge`, only the process that was asked runs it. */
export interface Merging {
  /** Every member runs the operation, and this makes one result of theirs. Those that said 404 are left out. */
  merge?(answers: readonly MemberAnswer[], params: Record<string, unknown>): unknown;
  /** Members that start later repeat the latest such write to each path. */
  lasts?: boolean;
}

/** For a write that every member carries out, and that has no result. */
export const IN_ALL_MEMBERS: Merging = { merge: () => undefined };

// biome-ignore lint/suspicious/noExplicitAny: each handler has parameters of its own
export type AnyHandler = Handler<any>;
type AnyOperation = AnyHandler | ({ params?: Params; handle: AnyHandler } & Merging);

/** A definition whose parameter types are forgotten. */
export type AnyDefinition = Omit<EndpointDefinition<string>, OperationName> & {
  [Name in OperationName]?: AnyOperation;
};

/** Types a built-in endpoint's handlers from its `selector` and `params`. */
export function defineEndpoint<
  const Selector extends string = never,
  const Read extends Params = Record<never, never>,
  const Write extends Params = Record<never, never>,
  const Delete extends Params = Record<never, never>,
>(
  definition: Omit<EndpointDefinition<Selector>, OperationName> & {
    read?: Operation<Selector, Read> & Merging;
    write?: Operation<Selector, Write> & Merging;
    delete?: Operation<Selector, Delete> & Merging;
  },
): AnyDefinition {
  return definition as AnyDefinition;
}

/** Runs around an operation. `next()` gives its result; fields passed to `next` are added to the call. */
export type Advisor = (call: EndpointCall, next: (additions?: object) => Promise<unknown>) => unknown;

export interface Selector {
  name: string;
  optional: boolean;
  /** It takes all further segments. */
  rest: boolean;
}

export function parseSelector(selector: string | undefined): Selector | undefined {
  if (selector === undefined) return undefined;
  const rest = selector.startsWith('*');
  return { name: selector.replace(/^\*|\?$/g, ''), optional: rest || selector.endsWith('?'), rest };
}
