/** The largest first, each in the order in which its items came. */
export function groupsOf<Item>(items: readonly Item[], keyOf: (item: Item) => unknown[]): [string, Group<Item>][] {
  const groups = new Map<string, Group<Item>>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups].sort(([, one], [, other]) => other.length - one.length);
}

export type Group<Item> = [Item, ...Item[]];
