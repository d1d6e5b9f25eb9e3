import { appServers } from '../../http/server/app-servers';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';

function before(_: unknown, args: unknown[]): void {
  const [callback] = args;
  if (typeof callback !== 'function') return;
  args[0] = (error?: NodeJS.ErrnoException) =>
    error && error.code !== 'ERR_SERVER_NOT_RUNNING' ? callback(error) : callback();
}

/** The app may close a server that the drain has closed already. Without us that would be no error, so it is none. */
export function allowSecondClose(): void {
  for (const server of appServers()) wrap(server, 'close', observing('shutdown', { before }));
}
