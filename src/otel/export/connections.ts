import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { type AgentOptions, Agent as TlsAgent } from 'node:https';
import type { Socket } from 'node:net';
import { otelVariable } from '../../config/otel-variables';
import { guard } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { setImmediate } from '../../core/time/real-time';
import { wrap } from '../../patching/wrap';
import { otlpSetting, type Signal } from './plan';

// The stock exporters cannot be cancelled. Over HTTP their timeout is one of silence, which a dripping answer never
// reaches; over gRPC it ends the call, and leaves a stalled handshake or write open. So we hold their sockets.

/**
 * The private parts of an OTLP exporter, the same on both SDK lines. In public its timeout is fixed and its `shutdown()`
 * is final. A new exporter for each flush would read the variables and certificates again, which may be gone by then.
 */
interface Delegate {
  /** Ends its retries, whose timers hold the process. */
  _timeout?: number;
  /** Over gRPC. */
  _transport?: { _client?: { close(): void } };
}

/** Runs one export, which must settle within `limitMs`, with the error that failed it if any. */
export type Supervisor = (limitMs: number, send: () => Promise<unknown>) => Promise<unknown>;

/** The sockets to one collector. Those that a failed export may have left are cut once no export uses them. */
class Connections {
  readonly #sockets = new Set<Socket>();
  readonly #cut: (socket: Socket) => void;
  #users = 0;
  #failed = false;

  constructor(cut: (socket: Socket) => void) {
    this.#cut = cut;
  }

  adopt(socket: Socket): void {
    this.#sockets.add(socket);
    socket.once('close', () => this.#sockets.delete(socket));
    // The flush at exit waits for exports, and has a deadline.
    socket.unref().ref = () => socket;
    if (this.#users > 0) return;
    // The retry of an export that was given up.
    this.#failed = true;
    setImmediate(() => this.#sweep());
  }

  async use(send: () => Promise<unknown>): Promise<unknown> {
    this.#users++;
    const error = await send();
    this.#users--;
    if (error !== undefined) this.#failed = true;
    this.#sweep();
    return error;
  }

  #sweep(): void {
    if (this.#users > 0) return;
    // A collector can answer without reading, and an unfinished write holds the process.
    for (const socket of this.#sockets) if (this.#failed || socket.writableLength > 0) this.#cut(socket);
    this.#failed = false;
  }
}

/** An exporter that is given an agent no longer reads these itself. */
function certificatesFor(signal: Signal): AgentOptions {
  const read = (name: string): Buffer | undefined => {
    const file = otlpSetting(signal, name, otelVariable);
    return file === undefined ? undefined : guard('otlp.certificate', () => readFileSync(file));
  };
  return { ca: read('CERTIFICATE'), cert: read('CLIENT_CERTIFICATE'), key: read('CLIENT_KEY') };
}

function agentsFor(signal: Signal, connections: Connections): (protocol: string) => Agent {
  const certificates = certificatesFor(signal);
  return (protocol) => {
    const agent =
      protocol === 'http:' ? new Agent({ keepAlive: true }) : new TlsAgent({ keepAlive: true, ...certificates });
    wrap(agent, 'createConnection', ({ original }) => (...args: unknown[]) => {
      const socket = original.apply(agent, args);
      if (socket) connections.adopt(socket as Socket);
      return socket;
    });
    return agent;
  };
}

/** grpc-js shares a connection among the clients of one address, and shows it to nobody. */
const grpcConnections = new Map<string | undefined, Connections>();
const connecting = new AsyncLocalStorage<Connections>();
/** The exporters that may open a socket: one that has failed can still do so after its export. */
const unsettled = new Set<object>();

function superviseGrpc(address: string | undefined, transport: Delegate['_transport'] = {}): Connections['use'] {
  if (grpcConnections.size === 0) {
    subscribe('net.client.socket', (message) => connecting.getStore()?.adopt((message as { socket: Socket }).socket));
  }
  const connections = grpcConnections.get(address) ?? new Connections((socket) => socket.destroy());
  grpcConnections.set(address, connections);
  let underWay = 0;
  return (send) =>
    connections.use(async () => {
      underWay++;
      unsettled.add(transport);
      const error = await connecting.run(connections, send);
      if (--underWay > 0) return error;
      if (error === undefined) {
        unsettled.delete(transport);
        // Before Node 24 an enabled storage taxes every promise in the process.
        if (unsettled.size === 0) connecting.disable();
      } else {
        // It would keep reconnecting. The next export makes a new client.
        transport._client?.close();
        transport._client = undefined;
      }
      return error;
    });
}

/** Makes an exporter, and sees to it that nothing of an export outlasts its limit: no socket, retry or gRPC call. */
export function supervised<E extends object>(
  signal: Signal,
  isGrpc: boolean,
  create: (options: object) => E,
): { exporter: E; supervise: Supervisor } {
  // With an error of our own, since the exporter would retry after a mere reset.
  const connections = new Connections((socket) => socket.on('error', () => {}).destroy(new Error('export given up')));
  const exporter = create(isGrpc ? {} : { httpAgentOptions: agentsFor(signal, connections) });
  const delegate = (exporter as { _delegate?: Delegate })._delegate ?? {};
  if (delegate._timeout === undefined) {
    warnOnce(
      'exporter internals',
      'this OTLP exporter is new to us: its retries may delay an exit, and rejections go uncounted',
    );
  }
  const address = otlpSetting(signal, 'ENDPOINT', otelVariable)?.replace(/^\w+:\/\/|\/$/g, '');
  const run = isGrpc ? superviseGrpc(address, delegate._transport) : connections.use.bind(connections);
  const supervise: Supervisor = (limitMs, send) => {
    delegate._timeout = limitMs;
    return run(send);
  };
  return { exporter, supervise };
}
