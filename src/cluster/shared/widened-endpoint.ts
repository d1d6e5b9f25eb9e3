import { guard } from '../../core/faults';
import { queueMicrotask } from '../../core/time/real-time';
import type { AnyHandler, EndpointCall, OperationName } from '../../management/framework/definition';
import { addEndpoint, definitionOf } from '../../management/framework/registry';

/**
 * Puts `widened` in the place of a built-in operation; `local` runs the original. Unlike an advisor, it runs inside all
 * of the app's advisors, so that they see what the other workers add. The returned function removes the endpoint.
 */
export function widenEndpoint(
  id: string,
  name: OperationName,
  widened: (call: EndpointCall, local: () => Promise<unknown>) => unknown,
): () => void {
  let removed = false;
  let remove: (() => void) | undefined;
  function replace(): void {
    const definition = removed ? undefined : definitionOf(id);
    const operation = definition?.[name];
    if (!definition || !operation) return;
    const original = typeof operation === 'function' ? { handle: operation } : operation;
    // A call from another member has an empty request, and is answered for this member alone.
    const handle: AnyHandler = (call) =>
      call.request.method ? widened(call, async () => original.handle(call)) : original.handle(call);
    remove = addEndpoint(id, () => ({ ...definition, [name]: { ...original, handle } }));
  }
  // start() adds the endpoints after it has joined the group.
  queueMicrotask(() => guard('cluster.endpoints', replace));
  return () => {
    removed = true;
    remove?.();
  };
}
