import type { Server as HttpServer } from 'node:http';
import type { Http2Session } from 'node:http2';
import { Server } from 'node:net';
import { withDeadline } from '../core/deadline';
import { log } from '../core/log';
import { addGate, appServers, onAppListening } from '../http/app-servers';

/** A busy client gets `Connection: close` on its next request well within this; closing under it would lose that one. */
const IDLE_GRACE_MS = 1000;

const sessions = new Set<Http2Session>();

/** An HTTP/2 server does not list its sessions, so they are noted as they open. */
export function trackSessions(): () => void {
  return onAppListening((server) =>
    server.on('session', (session: Http2Session) => {
      sessions.add(session);
      session.once('close', () => sessions.delete(session));
    }),
  );
}

/** From now on every answer asks its client to reconnect, which lets a load balancer move it to another instance. */
export function endKeepAlive(): void {
  addGate((_request, response) => {
    if ('shouldKeepAlive' in response) response.shouldKeepAlive = false;
    return false;
  });
}

/** Stops accepting, and waits until the app's connections have ended; after `patienceMs` they are cut. */
export async function drainServers(patienceMs: number): Promise<void> {
  const servers: (Server & Partial<Pick<HttpServer, 'closeIdleConnections' | 'closeAllConnections'>>)[] = appServers();
  // http.Server's own close() would cut idle keep-alive connections at once.
  const closed = servers.map((server) => new Promise((resolve) => Server.prototype.close.call(server, resolve)));
  for (const session of sessions) session.close();
  const sweep = setInterval(() => {
    for (const server of servers) server.closeIdleConnections?.();
  }, IDLE_GRACE_MS);
  await withDeadline(Promise.all(closed), patienceMs, () => {
    log.warn('shutdown: connections were still open when the time to drain was up, and are cut');
    for (const server of servers) server.closeAllConnections?.();
  });
  clearInterval(sweep);
}
