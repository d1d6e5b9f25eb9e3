import { Agent, get } from 'node:http';
import type { Express } from 'express';
import { askPartner } from './partner';
import { settings } from './settings';

export function addShipping(app: Express): void {
  app.get('/shipping/quote', async (_request, response) => response.json(await askPartner('/quote')));

  app.get('/depots', (_request, response, next) => {
    // Bug: each request has an agent of its own, which keeps its socket for a next call.
    const agent = new Agent({ keepAlive: true });
    get(`${settings.partnerUrl}/depots`, { agent }, (answer) => answer.pipe(response)).on('error', next);
  });

  app.get('/parcels/:id', (_request, response, next) => {
    // Bug: the answer's body is never read, so its socket stays open.
    get(`${settings.partnerUrl}/parcel`, ({ statusCode }) => response.json({ isKnown: statusCode === 200 })).on(
      'error',
      next,
    );
  });
}
