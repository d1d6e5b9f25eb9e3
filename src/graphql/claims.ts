// An operation that `graphqlPlugin()` follows passes through an executor that we watch as well. The plugin claims the
// objects by which the executor's side can recognise it: its request, its resolvers' context and its document.

/** How many running operations have claimed each. A server shares one cached document among them. */
const claims = new WeakMap<object, number>();

export const plugins = {
  areInUse: false,
  /** Their `onParams` hooks, which tell that a server has one even if the app has copied it. */
  hooks: new WeakSet<object>(),
};

/** `change` is 1 to claim `key`, and -1 to give it back. */
export function claim(key: unknown, change: 1 | -1): void {
  if (Object(key) === key) claims.set(key as object, (claims.get(key as object) ?? 0) + change);
}

export const isClaimed = (key: unknown): boolean => Boolean(claims.get(key as object));
