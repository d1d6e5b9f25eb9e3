type Callable = (...args: never[]) => unknown;

/** Stands in for a function whose file is loaded at the first call. */
export function lazyFunction<F extends Callable>(name: string, load: () => F): F {
  let loaded: F | undefined;
  const forward = (...args: never[]): unknown => {
    loaded ??= load();
    return loaded(...args);
  };
  return Object.defineProperty(forward, 'name', { value: name }) as F;
}

/** The same for an object of functions. */
export function lazyMethods<Owner extends Record<Name, Callable>, Name extends string>(
  names: readonly Name[],
  load: () => Owner,
): Pick<Owner, Name> {
  return Object.fromEntries(names.map((name) => [name, lazyFunction(name, () => load()[name])])) as Pick<Owner, Name>;
}
