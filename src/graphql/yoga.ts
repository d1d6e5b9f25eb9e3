import { guard } from '../core/faults';
import { type Document, definitionIn } from './documents';
import { isAbort } from './errors';
import { Operation, type Policy } from './operation';
import { type Ending, watch } from './watch';

interface Result {
  readonly data?: unknown;
  readonly errors?: readonly unknown[];
  readonly incremental?: readonly Result[];
}

interface Context {
  readonly params?: { readonly operationName?: string | null };
}

interface Execution {
  readonly args: { readonly document: Document; readonly operationName?: string | null; readonly contextValue: object };
}

type Done = (payload: { result: Result }) => object | undefined;

/** One of Yoga's `instrumentation` hooks, which run around all plugins. */
type Around = (payload: { context: object }, run: () => unknown) => unknown;

const SITE = 'graphql.yoga';

const isStream = (result: Result | undefined): boolean => Symbol.asyncIterator in Object(result);

/** The events of a subscription, or the parts of a deferred result. */
function followStream(operation: Operation): object {
  return {
    onNext: ({ result }: { result: Result }): void =>
      guard(SITE, () => {
        operation.noteErrors(result.errors ?? result.incremental?.flatMap(({ errors }) => errors ?? []));
        operation.end();
      }),
    onEnd: (): void => guard(SITE, () => operation.end(true)),
  };
}

/** The hooks that Yoga calls. An operation over a WebSocket reaches only `onExecute` or `onSubscribe`. */
export function yogaHooks(policy: Policy) {
  /** By their context, of which each operation of a batch has its own. */
  const operations = new WeakMap<object, Operation>();
  const executing = new WeakSet<Operation>();
  /** Those that `whole` ends, after all plugins. Yoga before 5.13 never calls it, so the other hooks end them there. */
  const enclosed = new WeakSet<Operation>();
  const aborted = new WeakSet<Operation>();
  const streaming = new WeakSet<Operation>();

  function noteFailure(operation: Operation | undefined, ending: Ending): void {
    if (operation === undefined || !('error' in ending)) return;
    if (isAbort(ending.error)) aborted.add(operation);
    else operation.noteThrown(ending.error);
  }

  /** Sees what a phase or a plugin in it throws, before Yoga masks it. */
  const phase: Around = ({ context }, run) =>
    watch(SITE, run, (ending) => noteFailure(operations.get(context), ending));

  const whole: Around = ({ context }, run) => {
    const operation = guard(SITE, () => new Operation(policy, context));
    if (operation === undefined) return run();
    operations.set(context, operation);
    enclosed.add(operation);
    return watch(SITE, run, (ending) => {
      operations.delete(context);
      noteFailure(operation, ending);
      if ('error' in ending || !streaming.has(operation)) operation.end(aborted.has(operation));
    });
  };

  /** A request that fails before Yoga has found its operations counts as one. */
  const requestParse = (_payload: object, run: () => unknown): unknown =>
    watch(SITE, run, (ending) => {
      if (!('error' in ending)) return;
      const operation = new Operation(policy, undefined);
      noteFailure(operation, ending);
      operation.end(aborted.has(operation));
    });

  /** Yoga's masking comes after the app's plugins, so the result has the errors as they were thrown. */
  function follow({ args }: Execution, isSubscription: boolean): Done {
    const begun = operations.get(args.contextValue);
    // A resolver may execute a further operation in the same context.
    const operation = begun === undefined || executing.has(begun) ? new Operation(policy, args.contextValue) : begun;
    executing.add(operation);
    operation.begin(definitionIn(args.document, args.operationName), args.document, args.contextValue);
    return ({ result }) =>
      guard(SITE, () => {
        operation.noteErrors(result.errors);
        if (isStream(result) ? isSubscription : !enclosed.has(operation)) operation.end();
        return isStream(result) ? followStream(operation) : undefined;
      });
  }

  return {
    instrumentation: {
      requestParse,
      operation: whole,
      init: phase,
      parse: phase,
      validate: phase,
      execute: phase,
      subscribe: phase,
    },
    onPluginInit(envelop: {
      registerContextErrorHandler(handler: (failure: { context: object; error: unknown }) => void): void;
    }): void {
      envelop.registerContextErrorHandler(({ context, error }) => operations.get(context)?.noteErrors([error]));
    },
    onParams({ context }: { context: object }): void {
      if (!operations.has(context)) guard(SITE, () => operations.set(context, new Operation(policy, context)));
    },
    onParse:
      ({ context }: { context: Context }) =>
      ({ result }: { result: Document | undefined }): void =>
        guard(SITE, () => {
          const operation = operations.get(context);
          if (operation !== undefined) operation.definition ??= definitionIn(result, context.params?.operationName);
        }),
    onExecute: (execution: Execution) => guard(SITE, () => ({ onExecuteDone: follow(execution, false) })),
    onSubscribe: (execution: Execution) => guard(SITE, () => ({ onSubscribeResult: follow(execution, true) })),
    /** Ends an operation that was refused, answered by a plugin, or aborted. */
    onExecutionResult({ context, result }: { context: object; result: Result | undefined }): void {
      guard(SITE, () => {
        const operation = operations.get(context);
        operations.delete(context);
        if (operation === undefined || operation.isEnded) return;
        operation.noteErrors(result?.errors);
        // Yoga drops the error of an abort.
        if (result?.data === undefined && result?.errors?.length === 0) aborted.add(operation);
        if (isStream(result) && executing.has(operation)) streaming.add(operation);
        else if (!enclosed.has(operation)) operation.end(aborted.has(operation));
      });
    },
  };
}
