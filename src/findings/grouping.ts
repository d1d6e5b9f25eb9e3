/** The items by their key, the largest group first. Those without a key are left out. */
export function groupsOf<Item>(items: readonly Item[], keyOf: (item: Item) => string | undefined): [string, Item[]][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (key !== undefined && !groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups].sort((a, b) => b[1].length - a[1].length);
}

/** A frame without its position, which differs from one look at a function to the next. */
export const functionOf = ({ title }: { readonly title?: string | undefined }): string | undefined =>
  title?.replace(/:\d+:\d+(\)?)$/, '$1');

/** The commonest title of the commonest function. */
export function commonestTitle(items: readonly { readonly title?: string | undefined }[]): string | undefined {
  return groupsOf(groupsOf(items, functionOf)[0]?.[1] ?? [], ({ title }) => title)[0]?.[0];
}
