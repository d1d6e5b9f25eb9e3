// A small shop with the bugs that services have, each marked "Bug". ../staging/incidents.ts sets them off.
import cluster from 'node:cluster';
import type { AddressInfo } from 'node:net';
import { settings } from './settings';

function serve(): void {
  const { app } = require('./app') as typeof import('./app');
  const server = app.listen(0, '127.0.0.1', (error) => {
    if (error) throw error;
    console.log(`listening on http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  });
}

if (cluster.isPrimary && settings.workers > 0) for (let count = 0; count < settings.workers; count++) cluster.fork();
else serve();
