// Routes that are slow or stay open on purpose. None has a bug.
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Express } from 'express';
import { database } from './database';
import { askPartner } from './partner';

async function* productLines(): AsyncGenerator<string> {
  yield 'id,name\n';
  for (let id = 1; id <= 100; id++) {
    const { rows } = await database.query('select name from products where id = $1', [id]);
    yield `${id},${rows[0].name}\n`.repeat(500);
    await sleep(300);
  }
}

export function addFeeds(app: Express): void {
  app.get('/events', (_request, response) => {
    response.type('text/event-stream').flushHeaders();
    const timer = setInterval(() => response.write(`data: ${Date.now()}\n\n`), 15_000);
    response.on('close', () => clearInterval(timer));
  });

  app.get('/inbox/poll', async (_request, response) => response.json(await sleep(30_000, [])));
  app.get('/deliveries/poll', async (_request, response) => response.json(await askPartner('/poll')));
  app.get('/products.csv', (_request, response) => Readable.from(productLines()).pipe(response.type('csv')));

  app.get('/reports/year', async (_request, response) => {
    response.json((await database.query('select count(*) from orders, pg_sleep(12)')).rows);
  });
}
