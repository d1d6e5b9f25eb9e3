import { guard } from '../core/faults';
import { type Definition, Operation, type Policy } from './operation';

interface Document {
  readonly definitions?: readonly Definition[];
}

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

const SITE = 'graphql.yoga';

const isStream = (result: Result | undefined): boolean => Symbol.asyncIterator in Object(result);

function definitionIn(document: Document | undefined, name: string | null | undefined): Definition | undefined {
  const operations = document?.definitions?.filter(({ kind }) => kind === 'OperationDefinition') ?? [];
  if (name !== undefined && name !== null) return operations.find((operation) => operation.name?.value === name);
  return operations.length === 1 ? operations[0] : undefined;
}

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

  /** Yoga's masking comes after the app's plugins, so the result has the errors as they were thrown. */
  function follow({ args }: Execution, isSubscription: boolean): Done {
    const begun = operations.get(args.contextValue);
    // A resolver may execute a further operation in the same context.
    const operation = begun === undefined || executing.has(begun) ? new Operation(policy, args.contextValue) : begun;
    executing.add(operation);
    operation.definition = definitionIn(args.document, args.operationName);
    return ({ result }) =>
      guard(SITE, () => {
        operation.noteErrors(result.errors);
        if (isSubscription || !isStream(result)) operation.end();
        return isStream(result) ? followStream(operation) : undefined;
      });
  }

  return {
    onPluginInit(envelop: {
      registerContextErrorHandler(handler: (failure: { context: object; error: unknown }) => void): void;
    }): void {
      envelop.registerContextErrorHandler(({ context, error }) => operations.get(context)?.noteErrors([error]));
    },
    onParams({ context }: { context: object }): void {
      guard(SITE, () => operations.set(context, new Operation(policy, context)));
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
        if (operation === undefined || operation.isEnded || (isStream(result) && executing.has(operation))) return;
        operation.noteErrors(result?.errors);
        // Yoga drops the error of an abort.
        operation.end(result?.data === undefined && result?.errors?.length === 0);
      });
    },
  };
}
