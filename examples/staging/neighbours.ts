// The other services that the shop calls, which an incident can break.
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer, type Socket } from 'node:net';
import type { Cleanup } from './cleanup';
import { listen } from './loopback';

const DELAYS_MS: Record<string, number> = { '/quote': 15, '/resize': 500, '/poll': 20_000 };

export interface Partner {
  readonly url: string;
  /** By path. */
  readonly faults: Map<string, 'never answers' | 'fails once'>;
}

export async function startPartner(cleanup: Cleanup): Promise<Partner> {
  const faults: Partner['faults'] = new Map();
  const server = createHttpServer({ keepAliveTimeout: 0 }, ({ url = '' }, response) => {
    if (faults.get(url) === 'never answers') return;
    if (faults.delete(url)) response.statusCode = 503;
    setTimeout(() => response.end('{}'), DELAYS_MS[url] ?? 0).unref();
  });
  cleanup.add(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${await listen(server)}`, faults };
}

export interface Replica {
  readonly url: string;
  takeDown(): void;
}

/** A second address for the database, so that it can go down while the server itself stays up. */
export async function startReplica(databaseUrl: string, cleanup: Cleanup): Promise<Replica> {
  const url = new URL(databaseUrl);
  const target = { host: url.hostname.replace(/^\[|\]$/g, ''), port: Number(url.port || 5432), noDelay: true };
  const clients = new Set<Socket>();
  const server = createServer({ noDelay: true }, (client) => {
    const database = connect(target).on('error', () => client.destroy());
    clients.add(client);
    client.pipe(database).pipe(client);
    client.on('error', () => {}).on('close', () => clients.delete(client) && database.destroy());
  });
  function takeDown(): void {
    server.close();
    for (const client of clients) client.destroy();
  }
  cleanup.add(takeDown);
  url.host = `127.0.0.1:${await listen(server)}`;
  return { url: url.href, takeDown };
}
