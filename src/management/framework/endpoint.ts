import { checkedHook } from '../../core/lists/hook-list';
import { warnOfReplacing } from '../../core/lists/named-entries';
import type { Advisor, AnyDefinition, EndpointDefinition, Params } from './definition';
import { checkDefinition } from './definition-check';
import { addEndpoint, advisors, endpointOf } from './registry';

/**
 * Serves `read`, `write` and `delete` as GET, POST and DELETE at `/actuator/<id>`, to trusted callers. Throws when
 * the id is built in or the definition is wrong. A handler that throws gives 500; one that takes over 30 s, 504.
 * An earlier endpoint of that id is replaced. Returns the function that removes the endpoint.
 *
 * @example
 * endpoint('flags', {
 *   selector: 'name',
 *   read: ({ params }) => flags.get(params.name),
 *   write: { params: { enabled: 'boolean' }, handle: ({ params }) => void flags.set(params.name, params.enabled) },
 * });
 */
export function endpoint<
  const Selector extends string = never,
  const Read extends Params = Record<never, never>,
  const Write extends Params = Record<never, never>,
  const Delete extends Params = Record<never, never>,
>(id: string, definition: EndpointDefinition<Selector, Read, Write, Delete>): () => void {
  const untyped = definition as AnyDefinition;
  checkDefinition(id, untyped);
  if (endpointOf(id)?.isApps) warnOfReplacing('endpoint()', id);
  return addEndpoint({ id, definition: () => untyped, isApps: true });
}

/**
 * Runs `advisor` around every operation, built-in ones too, after the access check. The first one added is the
 * outermost. What it returns is the result. Returns the function that removes it.
 *
 * @example endpoint.advise((call, next) => next({ tenant: call.request.headers['x-tenant'] }));
 */
endpoint.advise = (advisor: Advisor): (() => void) => advisors.add(checkedHook('endpoint.advise()', advisor));
