type Callable = (...args: unknown[]) => unknown;

/**
 * Sends the calls of `owner[name]` through `around`, until the returned function is called. The function keeps its
 * name and members. If another has wrapped it since, ours stays in place and only passes calls on.
 */
export function replace(
  owner: object,
  name: string,
  around: (original: Callable, args: unknown[]) => unknown,
): () => void {
  const original: Callable = Reflect.get(owner, name);
  let active = true;
  const wrapper = new Proxy(original, {
    apply: (_, self, args) =>
      active ? around((...given) => Reflect.apply(original, self, given), args) : Reflect.apply(original, self, args),
  });
  Reflect.set(owner, name, wrapper);
  return () => {
    active = false;
    if (Reflect.get(owner, name) === wrapper) Reflect.set(owner, name, original);
  };
}
