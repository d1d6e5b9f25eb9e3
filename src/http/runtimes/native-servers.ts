import { EventEmitter } from 'node:events';
import type { Server } from 'node:net';
import { reportFault } from '../../core/faults';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { adoptServer } from '../server/app-servers';
import { type Handler, timed } from './native-requests';

const SITE = 'servers.adopt';

interface BunOptions {
  fetch?: unknown;
  routes?: object;
  /** Set when `node:http` is the caller. */
  onNodeHTTPRequest?: unknown;
}

interface BunServer {
  hostname?: string;
  port?: number;
  reload(options: BunOptions): void;
  stop(): Promise<void>;
}

interface DenoServer {
  addr: { hostname?: string; port?: number };
  finished: Promise<void>;
  shutdown(): Promise<void>;
}

/** Stands in for a Node server, so that readiness, the startup timeline and the drain know of the runtime's own. */
class NativeServer extends EventEmitter {
  listening = true;
  readonly address: () => object;
  readonly #drain: () => Promise<unknown>;

  constructor(address: string | undefined, port: number | undefined, drain: () => Promise<unknown>) {
    super();
    this.address = () => ({ address, port });
    this.#drain = drain;
    adoptServer(this as unknown as Server);
  }

  close(): void {
    this.listening = false;
    this.#drain().catch((error) => reportFault('shutdown', error));
  }

  readonly closed = (): void => void this.emit('close');
}

const isHandler = (value: unknown): value is Handler => typeof value === 'function';

/** `options` with other values for some members. It may be an app's instance, with getters and private fields. */
function withMembers(options: object, members: Record<string, unknown>): object {
  return new Proxy(
    { ...options, ...members },
    {
      get: (_, name) => (Object.hasOwn(members, name) ? members[name as string] : Reflect.get(options, name)),
      has: (_, name) => name in options,
    },
  );
}

/** A route is a handler, an object of handlers by method, or something static that Bun serves without calling the app. */
function timedRoute(value: unknown, route: string): unknown {
  if (isHandler(value)) return timed(value, route);
  if (!value || Object.getPrototypeOf(value) !== Object.prototype || !Object.values(value).some(isHandler))
    return value;
  return Object.fromEntries(Object.entries(value).map(([method, inner]) => [method, timedRoute(inner, route)]));
}

function timedOptions(options: BunOptions): object {
  const { fetch, routes } = options;
  const entries = Object.entries(routes ?? {}).map(([route, value]) => [route, timedRoute(value, route)]);
  return withMembers(options, {
    ...(isHandler(fetch) && { fetch: timed(fetch) }),
    ...(routes && { routes: Object.fromEntries(entries) }),
  });
}

const isAppOptions = (options: unknown): options is BunOptions =>
  typeof options === 'object' && options !== null && !('onNodeHTTPRequest' in options);

function timeOptions(_: unknown, args: unknown[]): void {
  if (isAppOptions(args[0])) args[0] = timedOptions(args[0]);
}

function adoptBun(server: BunServer): void {
  const { closed } = new NativeServer(server.hostname, server.port, () => server.stop());
  wrap(server, 'reload', observing(SITE, { before: timeOptions }));
  wrap(server, 'stop', observing(SITE, { after: (stopped) => void Promise.resolve(stopped).then(closed, closed) }));
}

export function watchBunServe(): () => void {
  function after(server: unknown, _: unknown, _bun: unknown, [options]: unknown[]): void {
    if (isAppOptions(options)) adoptBun(server as BunServer);
  }
  return wrap(Reflect.get(globalThis, 'Bun'), 'serve', observing(SITE, { before: timeOptions, after }));
}

/** The handler is an argument, or a member of the options. */
function timedArgument(argument: unknown): unknown {
  if (isHandler(argument)) return timed(argument);
  const { handler } = (argument ?? {}) as { handler?: unknown };
  return isHandler(handler) ? withMembers(argument as object, { handler: timed(handler) }) : argument;
}

export function watchDenoServe(): () => void {
  function before(_: unknown, args: unknown[]): void {
    args.splice(0, args.length, ...args.map(timedArgument));
  }
  function after(result: unknown): void {
    const server = result as DenoServer;
    const { closed } = new NativeServer(server.addr.hostname, server.addr.port, () => server.shutdown());
    server.finished.then(closed, closed);
  }
  return wrap(Reflect.get(globalThis, 'Deno'), 'serve', observing(SITE, { before, after }));
}
