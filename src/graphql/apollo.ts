import { guard } from '../core/faults';
import { ambientRequest } from '../http/server/current-request';
import { type Definition, Operation, type Policy } from './operation';

interface RequestContext {
  readonly contextValue?: object;
  readonly operation?: Definition;
  readonly errors?: readonly unknown[];
}

const SITE = 'graphql.apollo';

/** The hooks that Apollo Server calls. Each operation of a batch is a request to them. */
export function apolloHooks(policy: Policy) {
  const operations = new WeakMap<RequestContext, Operation>();
  const end = (context: RequestContext, errors: readonly unknown[] | undefined): void =>
    guard(SITE, () => {
      const operation = operations.get(context);
      if (operation === undefined) return;
      operation.definition = context.operation;
      operation.noteErrors(errors);
      operation.end();
    });
  const listener = {
    willSendResponse: async (context: RequestContext): Promise<void> => end(context, context.errors),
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
    /** No operation has begun, and HTTP's status tells whose fault it is. */
    async contextCreationDidFail({ error }: { error: unknown }): Promise<void> {
      ambientRequest()?.blame(error);
    },
  };
}
