import { reportFault } from '../core/faults';
import { clock } from '../core/time/clock';
import type { AnyFunction } from '../patching/disguise';
import type { StepKind } from '../work/open-steps';
import { addStep } from '../work/steps';
import { Call, isObserved, NOT_SAMPLED } from './call';
import type { Server } from './call-labels';
import { addHold, type Claim, type Hold, release } from './holds';
import { currentOwner, type Owner } from './owner';
import { type PoolUse, poolNameOf, useOf } from './pools';
import type { Statement } from './statements/known-statements';
import { POOL_WAIT, waitSeries } from './timers';

const CONNECT: Statement = { operation: 'CONNECT', text: undefined };
/** Even an idle connection takes a tick to be handed over, which is worth no row in an exchange. */
export const MIN_WAIT_STEP_MS = 1;

/** Marks a callback whose wait has begun, since a pool may ask itself again with it. */
export const WAITING = Symbol('otel-actuator.waiting');
export type Waiting = AnyFunction & { [WAITING]?: true };

/**
 * A wait for a pool's connection. If it fails, it is a failed call, in place of the one that is then never made. That of
 * a health check or a store reaches no timer, but is listed, as it takes a connection like any other.
 */
export class Wait<Pool extends object = object> extends Call implements Claim {
  readonly owner: Owner | undefined;
  protected readonly pool: Pool;
  protected hold: Hold | undefined;
  readonly #use: PoolUse;
  readonly #isObserved = isObserved();
  #hasFailed = false;

  /** `server` stands for that of a pool which has not shown its own by the end. */
  constructor(pool: Pool, server: Server) {
    super(server, CONNECT, false);
    this.pool = pool;
    this.#use = useOf(pool);
    if (this.#isObserved) this.owner = currentOwner();
    else this.leaveOut();
    this.#use.waits.add(this);
  }

  get sinceMs(): number {
    return this.startMs;
  }

  override get kind(): StepKind {
    return 'pool';
  }

  override get name(): string {
    return this.#hasFailed ? CONNECT.operation : POOL_WAIT;
  }

  override get detail(): string | undefined {
    return this.#hasFailed && this.peer ? `${POOL_WAIT} for ${this.peer}` : this.peer;
  }

  override get peer(): string | undefined {
    return this.#use.known?.name ?? (this.server.address === undefined ? undefined : poolNameOf(this.server));
  }

  /** The caller has its connection, and holds it until `release()`. Never throws. */
  grant(connection: object): void {
    const use = this.#use;
    if (!use.waits.has(this)) return;
    this.leaveOut();
    try {
      const nowMs = clock.now();
      this.hold = {
        owner: this.owner,
        sinceMs: nowMs,
        statement: undefined,
        running: 0,
        usedMs: nowMs,
        among: use.holds,
      };
      addHold(connection, this.hold);
      if (this.#isObserved) this.#time(nowMs);
    } catch (fault) {
      reportFault('databases', fault);
    }
  }

  #time(nowMs: number): void {
    const use = this.#use;
    const durationMs = nowMs - this.startMs;
    if (durationMs >= MIN_WAIT_STEP_MS) addStep(this.steps, this, this.startMs, nowMs, false);
    if (use.known === undefined) return;
    use.waitTimes ??= waitSeries({ 'db.client.connection.pool.name': use.known.name });
    use.waitTimes.record(durationMs, nowMs, NOT_SAMPLED);
  }

  override answer(connection: unknown): void {
    this.grant(connection as object);
  }

  override calledWith(error: unknown, connection?: unknown): void {
    if (error) this.end(true, error);
    else this.grant(connection as object);
  }

  override end(failed: boolean, error?: unknown): void {
    if (!this.#use.waits.delete(this)) return;
    this.#hasFailed = failed;
    if (failed) this.#use.refusedMs = clock.now();
    this.server = this.#use.known?.server ?? this.server;
    super.end(failed, error);
  }

  override leaveOut(): void {
    this.#use.waits.delete(this);
    super.leaveOut();
  }
}

/** For a pool that lends a connection to a task: its promise is the task's, and the connection goes back as it settles. */
export class Loan extends Wait {
  #connection: object | undefined;

  override grant(connection: object): void {
    this.#connection = connection;
    super.grant(connection);
  }

  override answer(): void {
    this.#giveBack();
  }

  override end(failed: boolean, error?: unknown): void {
    this.#giveBack();
    super.end(failed, error);
  }

  #giveBack(): void {
    if (this.#connection !== undefined && this.hold !== undefined) release(this.#connection, this.hold);
  }
}
