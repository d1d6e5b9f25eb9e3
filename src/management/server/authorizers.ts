import type { IncomingMessage } from 'node:http';
import { checkedHook, HookList } from '../../core/lists/hook-list';

/** `true`, a name, or an object with a `name` trusts the caller. Anything else does not. */
export type Authorizer = (request: IncomingMessage) => Verdict | PromiseLike<Verdict>;
type Verdict = boolean | string | { name: string } | null | undefined;

export const authorizers = new HookList<Authorizer>();

/**
 * Trusts the callers that `hook` accepts, beside those that send the token. Once a hook is set, being on loopback
 * no longer counts, and `/metrics` needs a trusted caller too. A hook that throws, or takes over 5 s, refuses.
 * Returns the function that removes the hook.
 *
 * @example authorize(async (request) => (await sessions.find(request))?.adminName);
 */
export function authorize(hook: Authorizer): () => void {
  return authorizers.add(checkedHook('authorize()', hook));
}
