import { deserialize, serialize } from 'node:v8';
import type { Sliced } from '../time/slices';

/** A long list as texts, which are decoded one at a time. As one JSON value it would hold the event loop. */
export type Packed<Item> = readonly string[] & { readonly of?: Item };

const ITEMS_PER_TEXT = 100;

/** Several times as long as JSON, but it keeps NaN, Infinity and `undefined`. It never begins with `[`. */
export const exactText = (items: readonly unknown[]): string => serialize(items).toString('base64');

export function* packed<Item>(
  items: readonly Item[],
  encode: (some: readonly Item[]) => string = JSON.stringify,
): Sliced<Packed<Item>> {
  const texts: string[] = [];
  for (let at = 0; at < items.length; at += ITEMS_PER_TEXT) {
    texts.push(encode(items.slice(at, at + ITEMS_PER_TEXT)));
    yield;
  }
  return texts;
}

export function* unpacked<Item>(texts: Packed<Item>): Sliced<Item[]> {
  const items: Item[] = [];
  for (const text of texts) {
    items.push(...((text.startsWith('[') ? JSON.parse(text) : deserialize(Buffer.from(text, 'base64'))) as Item[]));
    yield;
  }
  return items;
}
