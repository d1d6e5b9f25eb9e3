import { guard } from '../core/faults';
import { ambientRequest } from '../http/server/current-request';
import { type Definition, Operation, type Policy } from './operation';

interface RequestContext {
  readonly contextValue?: object;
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
  const listener = {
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
    invalidRequestWasReceived: async ({ error }: { error: unknown }): Promise<void> => end({}, [error]),
    /** No operation has begun, and HTTP's status tells whose fault it is. */
    async contextCreationDidFail({ error }: { error: unknown }): Promise<void> {
      ambientRequest()?.blame(error);
    },
  };
}
