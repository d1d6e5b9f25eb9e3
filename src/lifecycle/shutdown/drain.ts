import type { Server as HttpServer } from 'node:http';
import type { Http2Session } from 'node:http2';
import { Server } from 'node:net';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { nextTurn, sleep } from '../../core/time/real-time';
import { appServers } from '../../http/server/app-servers';
import { intake } from '../../jobs/events';
import { stopSchedules, stopWorkers } from '../../jobs/feeds';
import { wrap } from '../../patching/wrap';
import { runningWork } from '../../work/running';
import {
  type AppSocket,
  type Connection,
  findUntracked,
  openConnections,
  partialRequestTest,
  sessions,
} from './connections';
import type { Inflow } from './hooks';
import { endKeepAlive } from './keep-alive';

/** Quiet is counted in sweeps: after a blocked event loop, the clock would call a socket idle that has a request waiting. */
const SWEEP_MS = 50;
/** 1 s. A busy client gets `Connection: close` on its next request well within this; closing under it would lose that one. */
const IDLE_SWEEPS = 20;
/** 5 s, for a peer that may still be reading what the system holds. Were it to write to a closed socket, it would lose that. */
const LINGER_SWEEPS = 100;
const LINGER_FROM_BYTES = 65_536;
/** For workers to tell their queues of their last jobs, and for idle ones to finish a fetch. A queue may be down. */
const [REPORT_MS, FETCH_MS] = [2000, 200];

/** After how many quiet sweeps a connection may be closed. `Infinity` while it has work, or may have. */
function patienceWith({ socket, handshaking }: Connection, hasPartialRequest: (socket: AppSocket) => boolean): number {
  if (handshaking) return IDLE_SWEEPS;
  if (socket._httpMessage || socket.writableLength > 0) return Infinity;
  if (socket.writableFinished) return socket.bytesWritten > LINGER_FROM_BYTES ? LINGER_SWEEPS : IDLE_SWEEPS;
  if (socket.parser) return hasPartialRequest(socket) ? Infinity : IDLE_SWEEPS;
  // HTTP/2, a WebSocket or plain TCP: only one that never carried a byte is known to be idle.
  return socket.bytesRead + socket.bytesWritten === 0 ? IDLE_SWEEPS : Infinity;
}

/** Bun's and Deno's own servers hide their connections. They drain by themselves, and are the app's until they have. */
const isNodes = (server: object): boolean => server instanceof Server;

function stopAccepting(server: Server): void {
  // Not http.Server's own close(), which also stops the timeouts of requests.
  if (isNodes(server)) Server.prototype.close.call(server);
  else server.close();
}

class Drain {
  readonly #quiet = new WeakMap<Connection, { bytes: number; sweeps: number }>();
  readonly #sessionSweeps = new WeakMap<Http2Session, number>();

  /** Closes what can be closed without loss, and tells whether nothing is left. */
  sweep(): boolean {
    for (const server of appServers()) if (server.listening) stopAccepting(server);
    for (const session of sessions) this.#sendAway(session);
    const connections = openConnections();
    const hasPartialRequest = partialRequestTest();
    for (const connection of connections) {
      const patience = patienceWith(connection, hasPartialRequest);
      if (patience === Infinity) this.#quiet.delete(connection);
      else if (this.#quietSweeps(connection) >= patience) connection.socket.destroy();
    }
    return connections.length === 0 && appServers().every(isNodes);
  }

  /** GOAWAY refuses streams that are on their way, so a new session is given time for its first. */
  #sendAway(session: Http2Session): void {
    if (session.closed || session.destroyed) return;
    const sweeps = this.#sessionSweeps.get(session) ?? 0;
    this.#sessionSweeps.set(session, sweeps + 1);
    if (session.state.lastProcStreamID || sweeps >= IDLE_SWEEPS) session.close();
  }

  #quietSweeps(connection: Connection): number {
    const bytes = connection.socket.bytesRead + connection.socket.bytesWritten;
    const before = this.#quiet.get(connection);
    const sweeps = before?.bytes === bytes ? before.sweeps + 1 : 0;
    this.#quiet.set(connection, { bytes, sweeps });
    return sweeps;
  }
}

/** The app serves on, but its clients are asked to leave. */
export function prepareDrain(): void {
  findUntracked();
  endKeepAlive();
  // The app or its cluster may call close(), which through this method cuts responses that are ended but not yet read.
  for (const server of appServers()) {
    if (isNodes(server)) wrap(server as HttpServer, 'closeIdleConnections', () => () => {});
  }
}

/** Stops accepting, and waits until the app's connections have ended. What is open at `deadline()` is cut. */
export async function drainServers(deadline: () => number): Promise<void> {
  findUntracked();
  const drain = new Drain();
  while (!drain.sweep()) {
    const leftMs = deadline() - sinceStart();
    if (leftMs <= 0) {
      cutConnections();
      break;
    }
    await sleep(Math.min(SWEEP_MS, leftMs));
  }
  // The app hears 'close' from its sockets and servers before its hooks run.
  await nextTurn();
  await nextTurn();
}

/** Stops `work` from coming in, and waits until none is running, or until `deadline()`. */
export async function drainInflow(work: Inflow, deadline: () => number): Promise<void> {
  const leftMs = (): number => Math.max(0, deadline() - sinceStart());
  // A broker that is down gives no answer, and sends no work either.
  await withDeadline(work.stopTaking(), Math.min(IDLE_SWEEPS * SWEEP_MS, leftMs()), () => {});
  do await sleep(Math.min(SWEEP_MS, leftMs()));
  while (work.running > 0 && leftMs() > 0);
  if (work.running > 0) log.warn(`shutdown: the time to drain is up; ${work.name} that still run: ${work.running}`);
}

/** Stops workers and schedules, and waits for the jobs that run, also those that the work of `others` starts as it drains. */
export async function drainJobs(others: Promise<unknown>, deadline: () => number): Promise<void> {
  const leftMs = (): number => Math.max(0, deadline() - sinceStart());
  async function ended(count: 'awaited' | 'inHand', maxMs = Number.POSITIVE_INFINITY): Promise<void> {
    const endMs = sinceStart() + maxMs;
    while (intake[count] > 0 && leftMs() > 0 && sinceStart() < endMs) await sleep(Math.min(SWEEP_MS, leftMs()));
  }
  stopSchedules();
  // Workers go on meanwhile, since a request may be waiting for the result of a job that it has queued.
  await others;
  intake.isClosed = true;
  stopWorkers();
  if (intake.awaited === 0) await ended('inHand', FETCH_MS);
  // Again if a worker was fetching one more.
  while (intake.awaited > 0 && leftMs() > 0) {
    await ended('awaited');
    await ended('inHand', REPORT_MS);
  }
  if (intake.awaited === 0) return;
  const names = new Set(runningWork().flatMap(({ kind, name }) => (kind === 'job' ? name : [])));
  log.warn(
    `shutdown: the time to drain is up; jobs that still run: ${intake.awaited} (${[...names].slice(0, 5).join(', ')})`,
  );
}

function cutConnections(): void {
  const open = openConnections();
  if (open.length === 0) return;
  log.warn(`shutdown: the time to drain is up; connections that were still open, and are cut: ${open.length}`);
  for (const { socket } of open) socket.destroy();
}
