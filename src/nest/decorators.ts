import type { CheckOptions } from '../health/check';
import type { OperationName } from '../management/framework/definition';
import { addMark, type EndpointOptions, type Marks, type OperationOptions } from './marks';

function refuse(decorator: string, problem: string): never {
  throw new TypeError(`otel-actuator: @${decorator}() ${problem}`);
}

function checkName(decorator: string, name: unknown): void {
  if (typeof name !== 'string' || name === '') refuse(decorator, 'needs a name as its first argument');
}

function checkOptions(decorator: string, options: unknown): void {
  if (options === undefined || (typeof options === 'object' && options !== null)) return;
  refuse(decorator, `takes an object of options, got ${options === null ? 'null' : typeof options}`);
}

function markClass<Kind extends keyof Marks>(decorator: string, kind: Kind, mark: Marks[Kind]): ClassDecorator {
  return (target, member?: unknown) => {
    if (typeof target !== 'function' || typeof member === 'string') refuse(decorator, 'goes on a class');
    if (!addMark(target.prototype, kind, mark)) refuse(decorator, `is on ${target.name} twice`);
  };
}

/**
 * Makes a provider's `health()` method a health check, as `health.register()` does. Without a name, a
 * `DbHealthIndicator` is `db`.
 *
 * @example `@HealthIndicator('db', { timeout: '2s' })`
 */
export function HealthIndicator(name?: string, options?: CheckOptions): ClassDecorator;
export function HealthIndicator(options: CheckOptions): ClassDecorator;
export function HealthIndicator(first?: string | CheckOptions, second?: CheckOptions): ClassDecorator {
  if (typeof first === 'function') refuse('HealthIndicator', 'needs its parentheses');
  const [name, options] = typeof first === 'object' ? [undefined, first] : [first, second];
  if (name !== undefined) checkName('HealthIndicator', name);
  checkOptions('HealthIndicator', options);
  return markClass('HealthIndicator', 'health', { name, options });
}

/** Shows what a provider's `contribute()` method gives under `name` in the `info` endpoint. It is called on each read. */
export function InfoContributor(name: string): ClassDecorator {
  checkName('InfoContributor', name);
  return markClass('InfoContributor', 'info', { name });
}

/**
 * Serves a provider's operations at `/actuator/<id>`, to trusted callers, as `endpoint()` does.
 *
 * @example `@Endpoint('flags', { selector: 'name' })`
 */
export function Endpoint(id: string, options: EndpointOptions = {}): ClassDecorator {
  checkName('Endpoint', id);
  checkOptions('Endpoint', options);
  return markClass('Endpoint', 'endpoint', { id, options });
}

function markOperation(decorator: string, kind: OperationName, options: OperationOptions): MethodDecorator {
  checkOptions(decorator, options);
  const unknown = Object.keys(options).find((key) => key !== 'params');
  if (unknown) refuse(decorator, `takes only "params", got "${unknown}"; the other options go on @Endpoint()`);
  return (prototype, method, descriptor) => {
    if (typeof prototype !== 'object' || typeof descriptor?.value !== 'function') {
      refuse(decorator, 'goes on a method that is not static, and needs "experimentalDecorators"');
    }
    if (!addMark(prototype, kind, { method, options })) {
      refuse(decorator, `is on two methods of ${prototype.constructor.name}; an optional selector lets one serve both`);
    }
  };
}

/** Answers GET on an `@Endpoint()`. The method is given the `EndpointCall`; returning nothing gives 404. */
export function ReadOperation(options: OperationOptions = {}): MethodDecorator {
  return markOperation('ReadOperation', 'read', options);
}

/** Answers POST on an `@Endpoint()`. The method is given the `EndpointCall`; returning nothing gives 204. */
export function WriteOperation(options: OperationOptions = {}): MethodDecorator {
  return markOperation('WriteOperation', 'write', options);
}

/** Answers DELETE on an `@Endpoint()`. The method is given the `EndpointCall`; returning nothing gives 204. */
export function DeleteOperation(options: OperationOptions = {}): MethodDecorator {
  return markOperation('DeleteOperation', 'delete', options);
}
