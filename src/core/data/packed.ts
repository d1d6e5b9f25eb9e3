import { deserialize, serialize } from 'node:v8';
import type { Sliced } from '../time/slices';

/** A long list as texts, which JSON carries quickly and which are decoded one at a time. It keeps NaN and Infinity. */
export type Packed<Item> = readonly string[] & { readonly of?: Item };

/** `perText` items should take no more than a millisecond or so to decode. */
export function* packed<Item>(items: readonly Item[], perText = 100): Sliced<Packed<Item>> {
  const texts: string[] = [];
  for (let at = 0; at < items.length; at += perText) {
    texts.push(serialize(items.slice(at, at + perText)).toString('base64'));
    yield;
  }
  return texts;
}

export function* unpacked<Item>(texts: Packed<Item>): Sliced<Item[]> {
  const items: Item[] = [];
  for (const text of texts) {
    items.push(...(deserialize(Buffer.from(text, 'base64')) as Item[]));
    yield;
  }
  return items;
}
