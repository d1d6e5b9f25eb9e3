import type { Express } from 'express';
import { cpuMs } from './cpu-time';
import { database, replica } from './database';

const categories = Array.from({ length: 1000 }, (_, id) => ({ id, name: `Category ${id}`, parent: id >> 3 }));

/** Bug: it takes 20 ms in every request. */
function rankMatches(text: string): number {
  let score = 0;
  for (const end = cpuMs() + 20; cpuMs() < end; ) {
    for (let at = 0; at < 100_000; at++) score = (score * 31 + text.charCodeAt(at % text.length)) % 1009;
  }
  return score;
}

const ATTRIBUTES = Array.from({ length: 40 }, (_, id) => `attribute-${id}`);

/** Bug: it builds every variant to show the first few. */
function listVariants(): string[][] {
  const variants = [];
  for (let id = 0; id < 60_000; id++) variants.push(ATTRIBUTES.slice());
  return variants;
}

const MAX_PAGES = 500;
const pages = new Map<string, string[]>();

/** No bug: the cache is bounded. */
function cachedPage(name: string): string[] {
  const page = pages.get(name) ?? Array.from({ length: 1000 }, (_, line) => `${name} ${line}`.toUpperCase());
  pages.set(name, page);
  if (pages.size > MAX_PAGES) pages.delete(pages.keys().next().value as string);
  return page;
}

export function addCatalog(app: Express): void {
  app.get('/products/:id', async ({ params }, response) => {
    const { rows } = await database.query('select * from products where id = $1', [params.id]);
    response.status(rows.length > 0 ? 200 : 404).json(rows[0] ?? { error: 'no such product' });
  });

  app.get('/recommendations', async (_request, response) => {
    // Bug: with the replica down this still answers 200, so nobody notices.
    const found = await replica.query('select id from products order by stock desc limit 3').catch(() => undefined);
    response.json(found?.rows ?? []);
  });

  app.get('/categories', (_request, response) => response.json(categories));
  app.get('/search', ({ query }, response) => response.json({ score: rankMatches(String(query.text)) }));
  app.get('/variants', (_request, response) => response.json(listVariants().slice(0, 10)));
  app.get('/pages/:name', ({ params }, response) => response.json(cachedPage(params.name).slice(0, 10)));
}
