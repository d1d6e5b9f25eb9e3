import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { inContainer } from '../../config/environment';
import { describeError, reportFault } from '../../core/faults';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { clearTimeout, setTimeout } from '../../core/time/real-time';
import { markOwnServer } from '../../http/server/app-servers';
import { bracketed } from '../../http/server/request-origin';
import { neverHoldProcess } from '../../lifecycle/shutdown/unread-writes';
import type { Entrance } from './access';
import type { Layout } from './layout';
import { type Surface, serve } from './surface';

/** Where the management listener is. Both are `undefined` when this process opened none. */
export interface Address {
  port: number | undefined;
  url: string | undefined;
}

export const NO_ADDRESS: Address = { port: undefined, url: undefined };

export interface Listener {
  ready: Promise<Address>;
  close(): Promise<void>;
}

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 10_000;
const CLOSE_GRACE_MS = 1000;
const LIMITS = { headersTimeout: 5000, requestTimeout: 10_000, connectionsCheckingInterval: 1000 };

function startLine(layout: Layout, url: string, everywhere: boolean, entrance: Entrance): string {
  const page = layout.pagePath();
  const hidden = 'only this container can reach them: set ACTUATOR_HOST=0.0.0.0 and ACTUATOR_TOKEN to publish the port';
  return [
    `management endpoints at ${url}${layout.base}${everywhere ? ' (on all interfaces)' : ''}`,
    ...(page === undefined ? [] : [`status page at ${url}${page}`]),
    ...(entrance === 'loopback' && inContainer() ? [hidden] : []),
  ].join(' ; ');
}

export function openListener(surface: Surface, port: number | false): Listener {
  return port === false ? { ready: Promise.resolve(NO_ADDRESS), close: async () => {} } : listen(surface, port);
}

function listen(surface: Surface, port: number): Listener {
  let { host } = surface.settings;
  let entrance: Entrance = 'network';
  let retry: NodeJS.Timeout | undefined;
  let failures = 0;
  let closed = false;
  let announce: (address: Address) => void;
  const ready = new Promise<Address>((resolve) => {
    announce = resolve;
  });
  const answering = new Set<ServerResponse>();

  const server = createServer(LIMITS, (request: IncomingMessage, response: ServerResponse) => {
    answering.add(response);
    response.once('close', () => answering.delete(response));
    void serve(surface, request, response, entrance);
  });
  markOwnServer(server);
  server.maxConnections = 1024;
  // Longer than a scrape interval, so that a scraper does not reuse a connection just as it is closed.
  server.keepAliveTimeout = 75_000;
  // Ends a connection whose peer has stopped reading. A handler at work has its own deadline.
  server.setTimeout(120_000);
  server.unref().on('connection', (socket) => neverHoldProcess(socket, 'a client of the management port'));

  // Exclusive, or a cluster worker would ask its primary to share the port.
  const open = (): void => void server.listen({ port, host, exclusive: true });

  server.on('listening', () => {
    if (closed) return void server.close();
    const bound = server.address() as AddressInfo;
    entrance = /^(::1$|(::ffff:)?127\.)/.test(bound.address) ? 'loopback' : 'network';
    const everywhere = bound.address === '::' || bound.address === '0.0.0.0';
    const url = `http://${everywhere ? '127.0.0.1' : bracketed(bound.address)}:${bound.port}`;
    log.info(startLine(surface.layout, url, everywhere, entrance));
    announce({ port: bound.port, url });
  });

  server.on('error', (error: NodeJS.ErrnoException) => {
    if (closed) return;
    if (server.listening) return reportFault('management.listener', error);
    if (host === '::' && error.code !== 'EADDRINUSE') {
      host = '0.0.0.0';
      return open();
    }
    if (failures === 0) {
      const problem =
        error.code === 'EADDRINUSE'
          ? `port ${port} on ${host} is taken`
          : `cannot listen on ${bracketed(host)}:${port} (${describeError(error)})`;
      log.warn(`${problem}; the app runs on, and we keep trying. ACTUATOR_PORT and ACTUATOR_HOST choose another`);
    }
    announce(NO_ADDRESS);
    retry = setTimeout(open, Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures++)).unref();
  });
  open();

  async function close(): Promise<void> {
    closed = true;
    clearTimeout(retry);
    announce(NO_ADDRESS);
    server.close();
    const answered = [...answering].map((response) => new Promise((resolve) => response.once('close', resolve)));
    const giveUp = (): void =>
      log.warn(`the management port closes, and unfinished answers are cut: ${answering.size}`);
    await withDeadline(Promise.all(answered), CLOSE_GRACE_MS, giveUp, { keepAlive: true });
    server.closeAllConnections();
  }

  return { ready, close };
}
