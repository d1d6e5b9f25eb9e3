import { compareItems } from '../../stores/item-id';
import type { StoredItem } from '../../stores/store';
import type { MemberAnswer } from '../framework/definition';

/** The items that the members list under `key`. Each once, since workers that share a database give the same ones. */
export function newestFirst(answers: readonly MemberAnswer[], key: string): StoredItem[] {
  const items: StoredItem[] = answers.flatMap(({ body }) => body[key]);
  return [...new Map(items.map((item) => [item.id, item])).values()].sort((a, b) => compareItems(b, a));
}

/** Names the process that holds each item, unless members share a store: then the holder need not have served it. */
export function withPids(answers: readonly MemberAnswer[], key: string): readonly MemberAnswer[] {
  const ids = answers.flatMap(({ body }) => body[key].map(({ id }: StoredItem) => id));
  if (answers.length === 1 || new Set(ids).size < ids.length) return answers;
  return answers.map(({ pid, body }) => ({
    pid,
    body: { [key]: body[key].map((item: object) => ({ ...item, pid })) },
  }));
}
