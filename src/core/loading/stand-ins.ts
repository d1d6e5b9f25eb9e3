type Callable = (...args: never[]) => unknown;

const loaders = new WeakMap<object, () => unknown>();

/** Stands in for a function whose file is loaded at the first call. */
export function lazyFunction<F extends Callable>(name: string, load: () => F): F {
  let loaded: F | undefined;
  const resolve = (): F => (loaded ??= load());
  const forward = (...args: never[]): unknown => resolve()(...args);
  loaders.set(forward, resolve);
  return Object.defineProperty(forward, 'name', { value: name }) as F;
}

/** The same for an object of functions. */
export function lazyMethods<Owner extends Record<Name, Callable>, Name extends string>(
  names: readonly Name[],
  load: () => Owner,
): Pick<Owner, Name> {
  return Object.fromEntries(names.map((name) => [name, lazyFunction(name, () => load()[name])])) as Pick<Owner, Name>;
}

/** Loads what these functions and objects stand in for. */
export function loadNow(...standIns: object[]): void {
  for (const standIn of standIns) for (const one of [standIn, ...Object.values(standIn)]) loaders.get(one)?.();
}
