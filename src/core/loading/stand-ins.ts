type Callable = (...args: unknown[]) => unknown;

/** Turns into a type error when `Listed` leaves out a member of `Owner`. */
type Complete<Owner, Listed> = [keyof Owner] extends [Listed] ? unknown : { missing: Exclude<keyof Owner, Listed> };

/** Named, so that the declarations refer to the module's own, and an editor shows their comments. */
export type Methods<Api, Name extends keyof Api> = { [Method in keyof Api[Name]]: Api[Name][Method] };

export interface StandIns<Api> {
  /** For a function, and the methods that it has. */
  fn<Name extends keyof Api & string>(name: Name, methods?: readonly (keyof Api[Name] & string)[]): Api[Name];
  /** For an object of functions. */
  object<Name extends keyof Api & string, Method extends keyof Api[Name] & string>(
    name: Name,
    methods: readonly Method[] & Complete<Api[Name], Method>,
  ): Methods<Api, Name>;
}

function forwarding(name: string, owner: () => unknown): Callable {
  let target: Callable | undefined;
  const forward: Callable = (...args) => {
    target ??= Reflect.get(owner() as object, name) as Callable;
    return target(...args);
  };
  return Object.defineProperty(forward, 'name', { value: name });
}

/**
 * Makes stand-ins for a module's exports, which load it at their first call. Getters would not do: an ES module import
 * reads every export.
 */
export function standIns<Api>(load: () => Api): StandIns<Api> {
  const methodsOf = (name: keyof Api, methods: readonly string[]): object =>
    Object.fromEntries(methods.map((method) => [method, forwarding(method, () => load()[name])]));
  return {
    fn: (name, methods = []) => Object.assign(forwarding(name, load), methodsOf(name, methods)) as never,
    object: (name, methods) => methodsOf(name, methods) as never,
  };
}
