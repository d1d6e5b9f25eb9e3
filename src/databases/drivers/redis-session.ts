import { Call, isObserved } from '../call';
import type { Server } from '../call-labels';
import { RedisStatement } from '../statements/redis';
import { UNKNOWN_REDIS } from './servers';

/** What a Redis server remembers of one connection, as its answers tell it. */
export class RedisSession {
  /** With the database that the connection is in. */
  server: Server;
  /** Between `MULTI` and `EXEC`, the commands that the server has put off. */
  queued: RedisCall[] | undefined;
  /** How often the app has closed the client. The sessions of one client share this. */
  closings = { count: 0 };

  constructor(server: Server = UNKNOWN_REDIS) {
    this.server = server;
  }

  select(database: number): void {
    this.server = { ...this.server, namespace: database };
  }
}

const QUEUED = Buffer.from('QUEUED');
const isQueued = (reply: unknown): boolean => reply === 'QUEUED' || (Buffer.isBuffer(reply) && QUEUED.equals(reply));
const isAborted = (error: unknown): boolean => error instanceof Error && error.message.startsWith('EXECABORT');

/**
 * A command, counted as the server counts it: one in a transaction ends with its own part of the answer to `EXEC`, and
 * is no call if the transaction never runs. A command that is not counted is still followed, as it may change the session.
 */
export class RedisCall extends Call {
  /** That of the connection which was last handed the command. */
  #session: RedisSession | undefined;
  readonly #database: unknown;
  /** Those of its client, when that was handed the command. */
  #closings = 0;

  constructor(command: string, words: readonly unknown[], from = 0) {
    super(UNKNOWN_REDIS, new RedisStatement(command, words, from), false);
    if (this.statement.operation === 'SELECT') this.#database = words[from];
    if (!isObserved()) this.leaveOut();
  }

  handTo(session: RedisSession): void {
    this.#session = session;
    this.#closings = session.closings.count;
    this.server = session.server;
  }

  override answer(reply: unknown): void {
    const session = this.#session;
    if (session?.queued !== undefined && isQueued(reply)) {
      this.stopClock();
      session.queued.push(this);
      return;
    }
    this.end(false);
    if (session === undefined) return;
    switch (this.statement.operation) {
      case 'SELECT':
        session.select(Number(String(this.#database)));
        break;
      case 'MULTI':
        session.queued = [];
        break;
      case 'EXEC':
        // There is no list if a watched key has changed.
        this.#endQueued((call, at) => {
          if (!Array.isArray(reply)) return;
          if (reply[at] instanceof Error) call.end(true, reply[at]);
          else call.answer(reply[at]);
        });
        break;
      case 'DISCARD':
        session.queued = undefined;
        break;
      case 'RESET':
        session.queued = undefined;
        session.select(0);
    }
  }

  override end(failed: boolean, error?: unknown): void {
    if (this.#session !== undefined) this.server = this.#session.server;
    const isUnanswered = failed && this.server.system.statusCodeOf(Object(error)) === undefined;
    // The connection is closed already, which is what it asked for.
    if (isUnanswered && this.statement.operation === 'QUIT') this.leaveOut();
    super.end(failed && !(isUnanswered && this.#isStoppedByClosing()), error);
    if (!failed || this.statement.operation !== 'EXEC') return;
    // Unless the server refused the transaction, its commands may have run, and their answers are lost.
    this.#endQueued((call) => {
      if (!isAborted(error)) call.end(true, error);
    });
  }

  /** Closing its client is the only way to stop a command that waits on purpose, and so no failure of that command. */
  #isStoppedByClosing(): boolean {
    return this.blocks && (this.#session?.closings.count ?? 0) > this.#closings;
  }

  #endQueued(end: (call: RedisCall, at: number) => void): void {
    const session = this.#session;
    const queued = session?.queued;
    if (session === undefined || queued === undefined) return;
    session.queued = undefined;
    queued.forEach(end);
  }
}
