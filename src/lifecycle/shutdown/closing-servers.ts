import type { Server } from 'node:net';
import { appServers } from '../../http/server/app-servers';

/** The app may close a server that the drain has closed already. Without us that would be no error, so it is none. */
export function allowSecondClose(): void {
  for (const server of appServers()) {
    const { close } = server;
    server.close = function (this: Server, callback): Server {
      const done = (error?: NodeJS.ErrnoException): void =>
        error && error.code !== 'ERR_SERVER_NOT_RUNNING' ? callback?.(error) : callback?.();
      return close.call(this, typeof callback === 'function' ? done : undefined);
    };
  }
}
