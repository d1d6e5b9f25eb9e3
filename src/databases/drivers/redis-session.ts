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
  session: RedisSession | undefined;
  readonly #database: unknown;

  constructor(command: string, first: unknown, argumentCount: number) {
    super(UNKNOWN_REDIS, new RedisStatement(command, first, argumentCount), false);
    if (this.statement.operation === 'SELECT') this.#database = first;
    if (!isObserved()) this.leaveOut();
  }

  override answer(reply: unknown): void {
    const { session } = this;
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
    if (this.session !== undefined) this.server = this.session.server;
    super.end(failed, error);
    if (!failed || this.statement.operation !== 'EXEC') return;
    // Unless the server refused the transaction, its commands may have run, and their answers are lost.
    this.#endQueued((call) => {
      if (!isAborted(error)) call.end(true, error);
    });
  }

  #endQueued(end: (call: RedisCall, at: number) => void): void {
    const { session } = this;
    const queued = session?.queued;
    if (session === undefined || queued === undefined) return;
    session.queued = undefined;
    queued.forEach(end);
  }
}
