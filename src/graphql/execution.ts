import { createContextKey } from '@opentelemetry/api';
import { guard } from '../core/faults';
import { isUnobserved } from '../core/unobserved';
import { type Frame, frames } from '../tracing/frames';
import { EMPTY_CONTEXT } from '../tracing/list-context';
import { isClaimed } from './claims';
import { type Document, definitionIn, isIntrospection } from './documents';
import { isAbort } from './errors';
import { Operation, workOf } from './operation';
import { automaticPolicy } from './switch';
import { type Ending, watch } from './watch';

/** What we read of an executor's arguments. */
export interface ExecutionArgs {
  readonly document?: Document;
  readonly operationName?: string | null | undefined;
  readonly contextValue?: unknown;
}

interface Result {
  readonly errors?: readonly unknown[];
  /** With `@defer` or `@stream`. */
  readonly initialResult?: Result;
}

/** `execute` runs a query, a mutation or one event of a subscription. `subscribe` sets a subscription up. */
export type Entry = 'execute' | 'subscribe';

/** Gives an error as it was thrown, where a server has masked it before we see it. */
export type Unmask = (error: unknown) => unknown;

export const SITE = 'graphql.execution';
const EXECUTION_KEY = createContextKey('otel-actuator GraphQL execution');

/** An outermost call of an executor. What its resolvers execute in turn, as stitching does, is part of it. */
export class Execution {
  /** Where its resolvers run. */
  readonly frame: Frame;
  /** `undefined` for one that is not ours to count, and once it has ended: a resolver's timer may keep the frame. */
  #operation: Operation | undefined;
  #isRunning = true;

  private constructor(outer: Frame | undefined, operation: Operation | undefined) {
    this.#operation = operation;
    this.frame = { work: outer?.work, context: (outer?.context ?? EMPTY_CONTEXT).setValue(EXECUTION_KEY, this) };
  }

  /** `undefined` for a call that is part of another, and while nothing is timed. */
  static begin(entry: Entry, args: ExecutionArgs | undefined): Execution | undefined {
    const policy = automaticPolicy();
    if (policy === undefined || args?.document === undefined || isUnobserved()) return undefined;
    const frame = frames.getStore();
    const outer = frame?.context?.getValue(EXECUTION_KEY) as Execution | undefined;
    // A job that a resolver starts has operations of its own.
    if (outer !== undefined && outer.frame.work === frame?.work && outer.#isRunning) return undefined;
    const { document, contextValue } = args;
    const work = workOf(contextValue);
    if (isClaimed(work) || isClaimed(document) || isClaimed(contextValue)) return new Execution(frame, undefined);
    const definition = definitionIn(document, args.operationName);
    const isEvent = entry === 'execute' && definition?.operation === 'subscription';
    // Frameworks read their own schema as they start.
    if (isEvent || (work === undefined && isIntrospection(definition))) return undefined;
    const operation = new Operation(policy, contextValue);
    operation.begin(definition, document, contextValue);
    return new Execution(frame, operation);
  }

  end(ending: Ending, unmask?: Unmask): void {
    const operation = this.#operation;
    this.#isRunning = false;
    this.#operation = undefined;
    if (operation === undefined) return;
    if ('value' in ending) {
      const result = ending.value as Result | undefined;
      const errors = (result?.initialResult ?? result)?.errors;
      operation.noteErrors(unmask === undefined ? errors : errors?.map(unmask));
    } else if (isAbort(ending.error)) operation.end(true);
    else operation.noteThrown(ending.error);
    operation.end();
  }
}

/** Runs an executor's call as an operation, if it is one. The caller gets what `run` gave or threw. */
export function runExecution(entry: Entry, args: ExecutionArgs | undefined, run: () => unknown, unmask?: Unmask) {
  const execution = guard(SITE, () => Execution.begin(entry, args));
  if (execution === undefined) return run();
  return watch(
    SITE,
    () => frames.run(execution.frame, run),
    (ending) => execution.end(ending, unmask),
  );
}
