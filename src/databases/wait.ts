import { Call, isObserved } from './call';
import type { Server } from './call-labels';
import { serverOfPool } from './pools';
import type { Statement } from './statements/known-statements';

const CONNECT: Statement = { operation: 'CONNECT', text: undefined };

/** A wait for a pool's connection. It counts only if it fails, in place of the call that is then never made. */
class Wait extends Call {
  readonly #pool: object;
  #isServed = false;

  constructor(pool: object, server: Server) {
    super(server, CONNECT, false);
    this.#pool = pool;
  }

  override end(failed: boolean, error?: unknown): void {
    this.#isServed ||= !failed;
    if (this.#isServed) return void this.leaveOut();
    this.server = serverOfPool(this.#pool) ?? this.server;
    super.end(true, error);
  }
}

/** `server` stands for that of a pool which has not shown its own by the end. */
export const beginWait = (pool: object, server: Server): Call | undefined =>
  isObserved() ? new Wait(pool, server) : undefined;
