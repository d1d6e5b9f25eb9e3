import { guard } from '../core/faults';
import type { Definition, Document } from './documents';
import { Operation, type Policy } from './operation';

interface RequestContext {
  readonly contextValue?: object;
  readonly document?: Document;
  readonly operation?: Definition;
  readonly errors?: readonly unknown[];
  readonly response?: { readonly body?: { readonly singleResult?: { readonly errors?: readonly unknown[] } } };
}

const SITE = 'graphql.apollo';

/** The hooks that Apollo Server calls. Each operation of a batch is a request to them. */
export function apolloHooks(policy: Policy) {
  const operations = new WeakMap<RequestContext, Operation>();
  const end = (context: RequestContext, errors: readonly unknown[] | undefined): void =>
    guard(SITE, () => {
      // A plugin before ours may have thrown in `requestDidStart`.
      const operation = operations.get(context) ?? new Operation(policy, context.contextValue);
      operation.definition = context.operation;
      operation.noteErrors(errors);
      operation.end();
    });
  /** A request that fails before Apollo has read its operations counts as one. */
  const failEarly = async ({ error }: { error: unknown }): Promise<void> => end({}, [error]);
  const listener = {
    async didResolveOperation(context: RequestContext): Promise<void> {
      guard(SITE, () => operations.get(context)?.begin(context.operation, context.document, context.contextValue));
    },
    /** The errors in a plugin's own answer are only in the response. */
    willSendResponse: async (context: RequestContext): Promise<void> =>
      end(context, context.errors ?? context.response?.body?.singleResult?.errors),
    async didEncounterSubsequentErrors(context: RequestContext, errors: readonly unknown[]): Promise<void> {
      guard(SITE, () => operations.get(context)?.noteErrors(errors));
    },
  };
  return {
    async requestDidStart(context: RequestContext): Promise<object> {
      guard(SITE, () => operations.set(context, new Operation(policy, context.contextValue)));
      return listener;
    },
    async unexpectedErrorProcessingRequest(failure: { requestContext: RequestContext; error: unknown }): Promise<void> {
      end(failure.requestContext, [failure.error]);
    },
    invalidRequestWasReceived: failEarly,
    contextCreationDidFail: failEarly,
  };
}
