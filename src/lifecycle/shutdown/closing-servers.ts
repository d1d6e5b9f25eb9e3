import type { Server } from 'node:net';
import { appServers } from '../../http/server/app-servers';

/**
 * Fits the app's own `server.close()` into a shutdown. A call during the delay takes effect when the returned function
 * ends the delay. One that comes after the drain has closed the server is no error, as it would not be without us.
 */
export function shareClosing(): () => void {
  let waiting: (() => void)[] | undefined = [];
  for (const server of appServers()) {
    const { close } = server;
    server.close = function (this: Server, callback): Server {
      const done = (error?: NodeJS.ErrnoException): void =>
        error && error.code !== 'ERR_SERVER_NOT_RUNNING' ? callback?.(error) : callback?.();
      const call = (): void => void close.call(this, typeof callback === 'function' ? done : undefined);
      if (waiting) waiting.push(call);
      else call();
      return this;
    };
  }
  return () => {
    const calls = waiting ?? [];
    waiting = undefined;
    for (const call of calls) call();
  };
}
