import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { inContainer } from '../../config/environment';
import type { Binding } from '../../config/prometheus-variables';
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

interface ListenOptions {
  /** Goes before the line that says where we listen, which is then a warning. */
  preface?: string;
  /** Called in place of the warning that the port is taken. */
  onTaken?(): void;
}

/** Keeps trying until it has the port. `drop()` frees the port before it returns, and cuts every connection. */
export function listen(
  surface: Surface,
  { host, port }: Binding,
  { preface, onTaken }: ListenOptions = {},
): Listener & { drop(): void } {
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
    const line = startLine(surface.layout, url, everywhere, entrance);
    if (preface) log.warn(`${preface}; ${line}`);
    else log.info(line);
    surface.binding = { host, port: bound.port };
    announce({ port: bound.port, url });
  });

  server.on('error', (error: NodeJS.ErrnoException) => {
    if (closed) return;
    if (server.listening) return reportFault('management.listener', error);
    if (host === '::' && error.code !== 'EADDRINUSE') {
      host = '0.0.0.0';
      return open();
    }
    if (onTaken && error.code === 'EADDRINUSE') onTaken();
    else if (failures === 0) {
      const problem =
        error.code === 'EADDRINUSE'
          ? `port ${port} on ${host} is taken`
          : `cannot listen on ${bracketed(host)}:${port} (${describeError(error)})`;
      const outlook = 'the app runs on, and we keep trying. ACTUATOR_PORT and ACTUATOR_HOST choose another';
      log.warn([preface, problem, outlook].filter(Boolean).join('; '));
    }
    announce(NO_ADDRESS);
    retry = setTimeout(open, Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** failures++)).unref();
  });
  open();

  function stopListening(): void {
    closed = true;
    clearTimeout(retry);
    announce(NO_ADDRESS);
    server.close();
  }

  function drop(): void {
    stopListening();
    server.closeAllConnections();
  }

  async function close(): Promise<void> {
    stopListening();
    const answered = [...answering].map((response) => new Promise((resolve) => response.once('close', resolve)));
    const giveUp = (): void =>
      log.warn(`the management port closes, and unfinished answers are cut: ${answering.size}`);
    await withDeadline(Promise.all(answered), CLOSE_GRACE_MS, giveUp, { keepAlive: true });
    server.closeAllConnections();
  }

  return { ready, close, drop };
}
