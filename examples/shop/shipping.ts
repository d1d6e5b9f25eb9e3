import { get } from 'node:http';
import type { Express } from 'express';
import { askPartner } from './partner';
import { settings } from './settings';

export function addShipping(app: Express): void {
  app.get('/shipping/quote', async (_request, response) => response.json(await askPartner('/quote')));

  app.get('/parcels/:id', (_request, response, next) => {
    // Bug: the answer's body is never read, so its socket stays open.
    get(`${settings.partnerUrl}/parcel`, ({ statusCode }) => response.json({ isKnown: statusCode === 200 })).on(
      'error',
      next,
    );
  });
}
