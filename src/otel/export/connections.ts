import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe } from 'node:diagnostics_channel';
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import { setImmediate } from '../../core/time/real-time';

// The stock exporters cannot be cancelled. Over HTTP their timeout is one of silence, which a dripping answer never
// reaches; over gRPC it ends the call, and leaves a stalled handshake or write open. So we hold their sockets.

/** The private parts of an OTLP exporter that we reach, the same on both SDK lines. */
interface Delegate {
  _timeout?: number;
  _transport?: {
    /** gRPC. */
    _parameters?: { address?: string };
    _client?: { close(): void };
    /** HTTP, behind the retries. */
    _transport?: { _parameters?: { agentFactory(protocol: string): Agent | Promise<Agent> } };
  };
}

/** Runs one export, which must settle within `limitMs`, with the error that failed it if any. */
export type Supervisor = (limitMs: number, send: () => Promise<unknown>) => Promise<unknown>;
type Run = (send: () => Promise<unknown>) => Promise<unknown>;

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

function superviseHttp(delegate: Delegate): Run {
  // With an error of our own, since the exporter would retry after a mere reset.
  const connections = new Connections((socket) => socket.on('error', () => {}).destroy(new Error('export given up')));
  const parameters = delegate._transport?._transport?._parameters;
  if (parameters) {
    const { agentFactory } = parameters;
    parameters.agentFactory = async (protocol) => {
      const agent = (await agentFactory(protocol)) as unknown as { createConnection(...args: unknown[]): unknown };
      const { createConnection } = agent;
      agent.createConnection = (...args) => {
        const socket = createConnection.apply(agent, args) as Socket | undefined;
        if (socket) connections.adopt(socket);
        return socket;
      };
      return agent as unknown as Agent;
    };
  }
  return (send) => connections.use(send);
}

/** grpc-js shares a connection among the clients of one address, and shows it to nobody. */
const grpcConnections = new Map<string | undefined, Connections>();
const connecting = new AsyncLocalStorage<Connections>();
/** The exporters that may open a socket: one that has failed can still do so after its export. */
const unsettled = new Set<object>();

function superviseGrpc({ _transport: transport = {} }: Delegate): Run {
  if (grpcConnections.size === 0) {
    subscribe('net.client.socket', (message) => connecting.getStore()?.adopt((message as { socket: Socket }).socket));
  }
  const address = transport._parameters?.address;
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

/** Sees to it that nothing of an export outlasts its limit: no socket, no retry and no gRPC call. */
export function supervise(exporter: object, isGrpc: boolean): Supervisor {
  const delegate = (exporter as { _delegate?: Delegate })._delegate ?? {};
  const run = isGrpc ? superviseGrpc(delegate) : superviseHttp(delegate);
  return (limitMs, send) => {
    delegate._timeout = Math.ceil(limitMs);
    return run(send);
  };
}
