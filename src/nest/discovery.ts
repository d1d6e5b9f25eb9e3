import { endpoint, type HealthIndicator, health, info } from '../index';
import { type Marks, marksOf } from './marks';
import type { InstanceWrapper, Modules } from './peer';

const OPERATIONS = ['read', 'write', 'delete'] as const;

function refuse(instance: object, problem: string, cause?: unknown): never {
  throw new TypeError(`otel-actuator: ${instance.constructor.name} ${problem}`, cause ? { cause } : {});
}

function methodOf(instance: object, name: string | symbol, decorator: string): (...args: unknown[]) => unknown {
  if (typeof Reflect.get(instance, name) !== 'function') {
    refuse(instance, `is marked @${decorator}(), and needs a ${String(name)}() method`);
  }
  return (...args) => Reflect.get(instance, name).apply(instance, args);
}

/** Checks an instance against its marks, and gives the calls that register it. */
function registrationsOf(instance: object, marks: Marks): (() => () => void)[] {
  const registrations: (() => () => void)[] = [];
  if (marks.health) {
    const { name, options } = marks.health;
    const check = methodOf(instance, 'health', 'HealthIndicator');
    registrations.push(() =>
      name === undefined
        ? health.register(instance as HealthIndicator, options)
        : health.register(name, check, options),
    );
  }
  if (marks.info) {
    const { name } = marks.info;
    const contribute = methodOf(instance, 'contribute', 'InfoContributor');
    registrations.push(() => info.add(name, contribute));
  }
  const operations = OPERATIONS.flatMap((kind) => {
    const mark = marks[kind];
    return mark ? [[kind, { ...mark.options, handle: methodOf(instance, mark.method, 'Endpoint') }] as const] : [];
  });
  if (marks.endpoint) {
    const { id, options } = marks.endpoint;
    if (operations.length === 0) {
      refuse(instance, 'is marked @Endpoint(), and needs a @ReadOperation(), @WriteOperation() or @DeleteOperation()');
    }
    registrations.push(() => endpoint(id, { ...options, ...Object.fromEntries(operations) }));
  } else if (operations.length > 0) refuse(instance, 'has operations, and needs @Endpoint(id)');
  return registrations;
}

function refuseIfMarked({ metatype, token }: InstanceWrapper, scope: string): void {
  const marked = [metatype, token].map((type) => Object(type).prototype).find(marksOf);
  if (marked) refuse(marked, `is ${scope}; a health indicator, info contributor or endpoint must be a singleton`);
}

/** Each once, though it may be provided under several tokens. `seen` holds the modules and instances of earlier calls. */
function singletonsIn(modules: Modules, seen: Set<unknown>): unknown[] {
  const isNew = (item: unknown): boolean => seen.size < seen.add(item).size;
  const instances: unknown[] = [];
  for (const { providers, controllers } of [...modules.values()].filter(isNew)) {
    for (const wrapper of [...providers.values(), ...controllers.values()]) {
      if (wrapper.isTransient) refuseIfMarked(wrapper, 'transient');
      else if (wrapper.isDependencyTreeStatic()) instances.push(wrapper.instance);
      else refuseIfMarked(wrapper, 'request-scoped, or depends on a provider that is');
    }
  }
  return instances.filter(isNew);
}

/**
 * Registers the marked providers of all modules that are not `seen` yet, or throws and leaves none of them. Returns the
 * function that removes them.
 */
export function registerMarked(modules: Modules, seen: Set<unknown>): () => void {
  const pending = singletonsIn(modules, seen).flatMap((instance) => {
    const marks = marksOf(instance);
    return marks ? registrationsOf(instance as object, marks).map((register) => ({ instance, register })) : [];
  });
  const removers: (() => void)[] = [];
  const removeAll = (): void => {
    for (const remove of removers.splice(0)) remove();
  };
  for (const { instance, register } of pending) {
    try {
      removers.push(register());
    } catch (error) {
      removeAll();
      const reason = (error as Error).message.replace(/^otel-actuator: /, '');
      refuse(instance as object, `cannot be registered: ${reason}`, error);
    }
  }
  return removeAll;
}
