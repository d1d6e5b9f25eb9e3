import type { AnyHandler, EndpointCall, OperationName } from '../../management/framework/definition';
import { amendEndpoint } from '../../management/framework/registry';

/**
 * Puts `widened` in the place of a built-in operation; `local` runs the original. Unlike an advisor, it runs inside all
 * of the app's advisors, so that they see what the other workers add. The returned function undoes it.
 */
export function widenEndpoint(
  id: string,
  name: OperationName,
  widened: (call: EndpointCall, local: () => Promise<unknown>) => unknown,
): () => void {
  let isWide = true;
  amendEndpoint(id, (definition) => {
    const operation = definition[name];
    if (!operation) return definition;
    const original = typeof operation === 'function' ? { handle: operation } : operation;
    // A call from another member has an empty request, and is answered for this member alone.
    const handle: AnyHandler = (call) =>
      isWide && call.request.method ? widened(call, async () => original.handle(call)) : original.handle(call);
    return { ...definition, [name]: { ...original, handle } };
  });
  return () => {
    isWide = false;
  };
}
