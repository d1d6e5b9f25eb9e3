import { setTimeout as sleep } from 'node:timers/promises';
import { type Processor, Queue, Worker } from 'bullmq';
import type { Express } from 'express';
import { Redis } from 'ioredis';
import { job } from 'otel-actuator';
import { database } from './database';
import { askPartner } from './partner';
import { settings } from './settings';

const connection = new Redis(settings.redisUrl, { maxRetriesPerRequest: null });

function queueOf(name: string, work: Processor): Queue {
  const options = { connection, prefix: settings.namespace };
  new Worker(name, work, options);
  return new Queue(name, { ...options, defaultJobOptions: { removeOnComplete: true, removeOnFail: true } });
}

const TEMPLATES = new Map([['en', 'Thank you for your order.']]);

/** Bug: the shop also sells in French. */
function renderReceipt(language: string): string {
  const template = TEMPLATES.get(language);
  if (template === undefined) throw new RangeError(`no template for "${language}"`);
  return template;
}

/** No bug: a batch may take its time, and run a query for each row. */
async function reindex(): Promise<void> {
  for (let row = 0; row < 1000; row++) {
    await database.query('select name from products where id = $1', [row]);
    await sleep(30);
  }
}

const mail = queueOf('mail', async ({ data }) => renderReceipt(data.language));
// Bug: one image at a time, however many are uploaded.
const images = queueOf('images', () => askPartner('/resize'));
const search = queueOf('search', reindex);

const syncPrices = job('sync-prices', () => askPartner('/prices'), { every: '3s' });

/** Bug: after one failure, no further run is planned. */
function keepPricesFresh(): void {
  syncPrices().then(() => setTimeout(keepPricesFresh, 3000), console.error);
}

export function addJobs(app: Express): void {
  keepPricesFresh();
  app.post('/receipts', async ({ query }, response) => response.json((await mail.add('receipt', { ...query })).id));
  app.post('/images', async (_request, response) => response.json((await images.add('resize', {})).id));
  app.post('/reindex', async (_request, response) => response.json((await search.add('reindex', {})).id));
}
