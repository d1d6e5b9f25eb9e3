import { Socket } from 'node:net';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';

const paths = new WeakMap<object, string>();
let watching = false;

/** An abstract socket's name begins with a zero byte, which tools print as `@`. */
export const printablePath = (path: string): string => path.replace(/^\0/, '@');

/** The path of the Unix socket or named pipe that `socket` was connected to. */
export function pathOfSocket(socket: object | null | undefined): string | undefined {
  return socket ? paths.get(socket) : undefined;
}

function notePath(socket: Socket, [first]: unknown[]): void {
  // `net.connect()` passes its arguments as one array.
  const target: unknown = Array.isArray(first) ? first[0] : first;
  const isPath = typeof target === 'string' && Number.isNaN(Number(target));
  const path = isPath ? target : (target as { path?: unknown } | null | undefined)?.path;
  if (typeof path === 'string' && path !== '') paths.set(socket, path);
}

/**
 * Neither a socket nor undici's channels tell a path, so it is noted as each connection is made. The patch stays for
 * good, since others may wrap it in turn.
 */
export function watchSocketPaths(): void {
  if (watching) return;
  watching = true;
  wrap(Socket.prototype, 'connect', observing('http.client', { before: notePath }));
}
