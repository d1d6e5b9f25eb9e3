import type { CheckOptions } from '../health/check';
import type { EndpointDefinition, OperationName, Params } from '../management/framework/definition';

/** As those of `endpoint()`. */
export type EndpointOptions = Omit<EndpointDefinition<string>, OperationName>;

export interface OperationOptions {
  /** The parameters that the method finds in `call.params`, declared as for `endpoint()`. */
  params?: Params;
}

export interface OperationMark {
  method: string | symbol;
  options: OperationOptions;
}

/** What the decorators have said of a class. */
export interface Marks extends Partial<Record<OperationName, OperationMark>> {
  health?: { name: string | undefined; options: CheckOptions | undefined };
  info?: { name: string };
  endpoint?: { id: string; options: EndpointOptions };
}

/** Shared by all copies of this package. */
const MARKS = Symbol.for('otel-actuator.nest.marks');

const ownMarks = (prototype: object): Marks | undefined => Object.getOwnPropertyDescriptor(prototype, MARKS)?.value;

/** Returns false if this very class has such a mark already. */
export function addMark<Kind extends keyof Marks>(prototype: object, kind: Kind, mark: Marks[Kind]): boolean {
  const marks = ownMarks(prototype);
  if (marks?.[kind]) return false;
  Object.defineProperty(prototype, MARKS, { value: { ...marks, [kind]: mark }, configurable: true });
  return true;
}

/** Of an instance or a prototype, with those that it inherits. It reads no property, since a proxy may answer to any. */
export function marksOf(value: unknown): Marks | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const inherited = marksOf(Object.getPrototypeOf(value));
  const own = ownMarks(value);
  return own ? { ...inherited, ...own } : inherited;
}
