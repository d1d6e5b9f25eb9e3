// What sets off each of the shop's bugs: some traffic, or something that goes wrong nearby.
import { setTimeout as sleep } from 'node:timers/promises';
import { crowd } from './crowd';
import type { Incident } from './stage';

export const INCIDENTS: Readonly<Record<string, Incident>> = {
  'silent-partner': {
    story: 'a service that the shop calls never answers',
    kind: 'stuck_work',
    begin({ partner, traffic }) {
      partner.faults.set('/quote', 'never answers');
      traffic.keep('GET /shipping/quote', { clients: 12, everyMs: 12_000 });
    },
  },
  'row-lock': {
    story: 'an update waits behind a row lock',
    kind: 'stuck_work',
    async begin({ connect, traffic }) {
      await (await connect()).query('begin; select from products where id = 1 for update');
      traffic.keep('POST /stock/1/reserve', { clients: 3, everyMs: 3000 });
    },
  },
  'pool-leak': {
    story: 'an error path does not release its database client',
    kind: 'pool_exhausted',
    begin: ({ traffic }) => traffic.keep('POST /checkout?coupon=EXPIRED', { everyMs: 500 }),
  },
  'query-per-row': {
    story: 'a list runs one query for each row',
    kind: 'repeated_calls',
    begin: ({ traffic }) => traffic.keep('GET /orders', { everyMs: 1000 }),
  },
  'route-throws': {
    story: '5% of payments throw',
    kind: 'failures',
    begin: ({ traffic }) =>
      traffic.keep((sent) => `POST /payments?card=${sent % 20 === 19 ? 'amex' : 'visa'}`, { clients: 4, everyMs: 200 }),
  },
  'job-fails': {
    story: 'a queued job keeps failing',
    kind: 'failures',
    begin: ({ traffic }) => traffic.keep('POST /receipts?language=fr', { everyMs: 1000 }),
  },
  'database-down': {
    story: 'a database is down, and its route still answers 200',
    kind: 'failures',
    begin: ({ replica }) => replica.takeDown(),
  },
  'schedule-stops': {
    story: 'a schedule ends after one failed run',
    kind: 'job_overdue',
    isForOneProcess: true,
    begin: ({ partner }) => partner.faults.set('/prices', 'fails once'),
  },
  backlog: {
    story: 'jobs come faster than they are done',
    kind: 'job_backlog',
    begin: ({ traffic }) => traffic.keep('POST /images', { clients: 2, everyMs: 250 }),
  },
  'blocked-loop': {
    story: 'a handler blocks for 2 s',
    kind: 'stalls',
    begin: ({ traffic }) => traffic.keep('GET /reports/sales', { everyMs: 10_000 }),
  },
  'hot-function': {
    story: 'a function takes 20 ms in every search',
    kind: 'cpu_hot_spot',
    begin: ({ traffic }) => traffic.keep('GET /search?text=lamp', { clients: 4, everyMs: 100 }),
  },
  'crowded-host': {
    story: 'the shop shares its core with two busy processes (Linux)',
    kind: 'cpu_starved',
    isForOneProcess: true,
    begin({ shop, traffic, cleanup }) {
      crowd(shop.program.child.pid as number, cleanup);
      traffic.keep('GET /categories', { clients: 8, everyMs: 40 });
    },
  },
  'large-allocations': {
    story: 'each request builds 60,000 rows to show 10',
    kind: 'gc_pressure',
    begin: ({ traffic }) => traffic.keep('GET /variants', { clients: 2, everyMs: 50 }),
  },
  'memory-leak': {
    story: 'a Map grows with each request, in a heap of 512 MB',
    kind: 'memory_growth',
    flags: ['--max-old-space-size=512'],
    begin: ({ traffic }) => traffic.keep('POST /visits', { clients: 4, everyMs: 200 }),
  },
  'busy-threads': {
    story: 'pbkdf2 keeps fs and zlib waiting for a thread',
    kind: 'thread_pool',
    begin: ({ traffic }) => traffic.keep('POST /login', { clients: 32, everyMs: 100 }),
  },
  'socket-leak': {
    story: 'each request leaves a socket open (Linux)',
    kind: 'descriptors',
    begin: ({ traffic }) => traffic.keep('GET /parcels/1', { clients: 4, everyMs: 400 }),
  },
  'agent-leak': {
    story: 'each request has a keep-alive agent of its own (Linux)',
    kind: 'descriptors',
    begin: ({ traffic }) => traffic.keep('GET /depots', { clients: 4, everyMs: 400 }),
  },
  'file-leak': {
    story: 'each request leaves a file open (Linux)',
    kind: 'descriptors',
    begin: ({ traffic }) => traffic.keep('GET /invoices/1', { clients: 4, everyMs: 400 }),
  },
  'unhandled-rejection': {
    story: 'a promise that nobody awaits ends the process',
    kind: 'previous_run',
    isForOneProcess: true,
    async begin({ shop, traffic }) {
      await traffic.send('POST /reviews?customer=newcomer');
      await shop.restartOnceEnded();
    },
  },
  'out-of-memory': {
    story: 'a leak fills a small heap',
    kind: 'previous_run',
    flags: ['--max-old-space-size=128'],
    isForOneProcess: true,
    async begin({ shop, traffic }) {
      const leaking = shop.program;
      const line = (): string => (shop.program === leaking ? 'POST /visits' : 'GET /products/1');
      traffic.keep(line, { clients: 4, everyMs: 150 });
      await shop.restartOnceEnded();
    },
  },
  killed: {
    story: 'SIGKILL comes while a report runs',
    kind: 'previous_run',
    isForOneProcess: true,
    async begin({ shop, traffic }) {
      void traffic.send('GET /reports/year');
      await sleep(8000);
      await shop.program.stop('SIGKILL');
      await shop.restartOnceEnded();
    },
  },
  healthy: {
    story: 'streams, long polls, downloads, a slow route, a cache that fills, a batch, an idle worker and 404s',
    async begin({ traffic }) {
      traffic.keep('GET /events', { clients: 150, everyMs: 30_000 });
      traffic.keep('GET /inbox/poll', { clients: 10, everyMs: 5000 });
      traffic.keep('GET /deliveries/poll', { clients: 5, everyMs: 5000 });
      traffic.keep('GET /products.csv', { clients: 3, everyMs: 3000 });
      traffic.keep('GET /reports/year', { clients: 2, everyMs: 2000 });
      traffic.keep((sent) => `GET /pages/${sent}`, { clients: 4, everyMs: 150 });
      traffic.keep('POST /reindex', { everyMs: 60_000 });
      traffic.keep((sent) => `GET /products/${1000 + sent}`, { everyMs: 500 });
      for (let page = 0; page < 300; page++) await traffic.send(`GET /wp-admin/${page}`);
    },
  },
};
