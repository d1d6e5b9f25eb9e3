import { guard } from '../../core/faults';
import type { AnyFunction } from '../../patching/disguise';
import type { Check, Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { type Frame, frames } from '../../tracing/frames';
import type { StepKind } from '../../work/open-steps';
import { addStep } from '../../work/steps';
import { Call, isObserved } from '../call';
import { bindLastArgument } from '../caller';
import { type Statement, sqlReader } from '../statements/known-statements';
import { POOL_WAIT } from '../timers';
import { MIN_WAIT_STEP_MS } from '../wait';
import { watchMethod } from './driver-method';
import { pgServer } from './servers';

// postgres.js keeps its pool, its connections and its settings in closures. Only its class of queries can be patched, and
// that does not tell where a query goes. Version 4 is timed in `postgres-channels.ts`.

const CALL = Symbol('otel-actuator.call');

interface Query {
  [CALL]?: QueryCall;
  /** Called by each `then()` and `execute()`. The first hands the query to the pool. */
  handle: AnyFunction;
  cursor: AnyFunction;
  forEach: AnyFunction;
  /** In version 3, these two are the query's own, and a cursor's iterator replaces them for each batch of rows. */
  resolve: AnyFunction;
  reject: AnyFunction;
  executed: boolean;
  onlyDescribe?: boolean;
  /** Absent from what the driver sends to set up a connection, and from a query that is cancelled. */
  canceller?: unknown;
  /** The text around its values. A file has none until it is read. */
  strings: readonly string[];
}

const read = sqlReader('postgresql');
const SERVER = pgServer({});
const UNSENT: Statement = { operation: '_OTHER', text: undefined };
const WAIT = { kind: 'pool', name: POOL_WAIT } as const;

/** It is a wait for the pool until a connection is handed it, which is also when its text is put together. */
class QueryCall extends Call {
  #isWaiting = true;
  #resolve: AnyFunction | undefined;

  override get kind(): StepKind {
    return this.#isWaiting ? WAIT.kind : super.kind;
  }

  override get name(): string {
    return this.#isWaiting ? WAIT.name : super.name;
  }

  send(sql: string): void {
    const waitStartMs = this.startMs;
    this.#isWaiting = false;
    this.statement = read(sql);
    this.deferClock();
    this.startClock();
    if (this.startMs - waitStartMs >= MIN_WAIT_STEP_MS) addStep(this.steps, WAIT, waitStartMs, this.startMs, false);
  }

  /** A handler on the query's promise would hide a rejection that the app ignores. */
  follow(query: Query): void {
    const { resolve, reject } = query;
    if (resolve === this.#resolve) return;
    this.#resolve = (result: unknown) => {
      this.end(false);
      return resolve(result);
    };
    query.resolve = this.#resolve;
    query.reject = (error: unknown) => {
      if (this.#isWaiting) guard('databases', () => this.#nameUnsent(query));
      this.end(true, error);
      return reject(error);
    };
  }

  #nameUnsent({ strings }: Query): void {
    this.#isWaiting = false;
    if (strings.length > 0) this.statement = read(strings.reduce((sql, part, at) => `${sql}$${at}${part}`));
  }
}

function timeQueries(prototype: Query, has: Check): void {
  let isKnown: boolean | undefined;
  // Notifications come in the async context in which their connection was opened, and `listen()` shares that one.
  wrap(
    prototype,
    'handle',
    (wrapped) =>
      function (): unknown {
        if (this.strings?.[0] !== 'listen ') return wrapped.original.call(this);
        return frames.run(undefined as unknown as Frame, () => wrapped.original.call(this));
      },
  );
  watchMethod(prototype, 'handle', (query) => {
    isKnown ??= has(query, ['resolve', 'reject', 'executed', 'canceller', 'strings'], 'its calls are not timed');
    if (isKnown && !query.executed && query.canceller && !query.onlyDescribe && isObserved())
      Reflect.defineProperty(query, CALL, { value: new QueryCall(SERVER, UNSENT, false) });
    query[CALL]?.follow(query);
  });
  // A connection gives a query its `string` just before writing it.
  Reflect.defineProperty(prototype, 'string', {
    configurable: true,
    set(this: Query, value: unknown) {
      Reflect.defineProperty(this, 'string', { value, writable: true, enumerable: true, configurable: true });
      if (typeof value === 'string') guard('databases', () => this[CALL]?.send(value));
    },
  });
}

function patchQuery(prototype: Query, has: Check): void {
  watchMethod(prototype, 'cursor', bindLastArgument);
  watchMethod(prototype, 'forEach', bindLastArgument);
  const isVersion3 = !Object.hasOwn(prototype, 'resolve');
  if (isVersion3) timeQueries(prototype, has);
}

const QUERY = {
  target: 'Query.prototype',
  needs: ['handle', 'cursor', 'forEach'],
  lost: 'its calls may not be timed',
  isOptional: true,
  apply: patchQuery,
};

export const postgres: Library = {
  name: 'postgres',
  tested: [3, 4],
  patches: [
    { ...QUERY, files: ['cjs/src/query.js'] },
    { ...QUERY, files: ['src/query.js'] },
    // A `require()` of version 4 shows us only this file. Its channels need no patch, and it is listed as instrumented.
    { files: ['src/index.js'], needs: [], lost: QUERY.lost, isOptional: true, apply() {} },
  ],
};
