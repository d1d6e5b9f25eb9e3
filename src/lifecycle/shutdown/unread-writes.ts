import type { Socket } from 'node:net';
import { countDropped, guard } from '../../core/faults';
import { log } from '../../core/log';
import { clearInterval, setInterval } from '../../core/time/real-time';
import { activeHandles } from '../../http/server/app-servers';

const CHECK_EVERY_MS = 1000;
const CHECKS_BEFORE_CUT = 3;

const watched = new Map<Socket, string>();
let timer: NodeJS.Timeout | undefined;
let checks = 0;

/** A standard stream is listed as active once it is used, but holds the process only while it reads. */
function isRestingStream(handle: unknown): boolean {
  const { fd, _handle } = handle as { fd?: number; _handle?: { reading?: boolean } };
  return fd !== undefined && fd <= 2 && !_handle?.reading;
}

function onlyWritesAreLeft(): boolean {
  const others = process.getActiveResourcesInfo().filter((name) => !/(Write|Shutdown)Wrap$/.test(name));
  return others.length <= activeHandles().filter(isRestingStream).length;
}

function check(): void {
  const unread = [...watched].filter(([socket]) => socket.writableLength > 0);
  checks = unread.length > 0 && onlyWritesAreLeft() ? checks + 1 : 0;
  if (checks < CHECKS_BEFORE_CUT) return;
  const readers = [...new Set(unread.map(([, reader]) => reader))].join(' and ');
  log.warn(`the app has ended, so what ${readers} has not read is given up`);
  countDropped('unread_answers', unread.length);
  for (const [socket] of unread) socket.destroy();
}

/**
 * Unrefs a socket of ours. A write that the peer does not read keeps the process alive even so, and is therefore cut
 * when nothing else has done so for 3 s. `reader` names the peer in the log.
 */
export function neverHoldProcess(socket: Socket, reader: string): Socket {
  watched.set(socket, reader);
  timer ??= setInterval(() => guard('unread writes', check), CHECK_EVERY_MS).unref();
  return socket.unref().once('close', () => {
    watched.delete(socket);
    if (watched.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  });
}
