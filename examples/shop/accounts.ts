import { pbkdf2, randomUUID } from 'node:crypto';
import { createReadStream, open } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Express } from 'express';

const sessions = new Map<string, object[]>();

/** Bug: no session is ever removed. */
function rememberVisitor(): string {
  const id = randomUUID();
  const offers = [];
  for (let product = 0; product < 1000; product++) offers.push({ product, price: product / 3, seen: false });
  sessions.set(id, offers);
  return id;
}

export function addAccounts(app: Express): void {
  app.post('/visits', (_request, response) => response.json({ session: rememberVisitor() }));

  app.post('/login', async (_request, response) => {
    // Bug: any number of these may run at once, on the four threads that files and zlib need too.
    await promisify(pbkdf2)('password', 'salt', 600_000, 32, 'sha256');
    response.status(204).end();
  });

  app.get('/terms', async (_request, response) => {
    response.set('content-encoding', 'gzip').send(await promisify(gzip)(await readFile('documents/terms.txt')));
  });

  app.get('/invoices/:id', async (_request, response) => {
    // Bug: the file is never closed.
    const file = await promisify(open)('documents/invoice.txt', 'r');
    createReadStream('', { fd: file, autoClose: false }).pipe(response);
  });
}
