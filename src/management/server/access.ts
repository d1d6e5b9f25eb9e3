import type { IncomingMessage } from 'node:http';
import type { Settings } from '../../config/schema';
import { ownText } from '../../core/data/own-text';
import { reportFault } from '../../core/faults';
import { Listeners } from '../../core/lists/listeners';
import { withDeadline } from '../../core/time/deadline';
import type { OperationName } from '../framework/definition';
import type { Openness } from '../framework/registry';
import { EndpointError } from '../framework/reply';
import { type Authorizer, authorizers } from './authorizers';
import type { Token } from './token';

/** How a request reached us: our listener, bound to loopback or not, or one of the app's servers. */
export type Entrance = 'loopback' | 'network' | 'app';

export interface Caller {
  trusted: boolean;
  principal: string | undefined;
}

export interface Refusal {
  status: 401 | 403;
  request: IncomingMessage;
}

const STRANGER: Caller = { trusted: false, principal: undefined };
const HOOK_TIMEOUT_MS = 5000;
const LOOPBACK_HOST = /^(localhost\.?|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;
const FORWARDING = /^(forwarded|via|x-forwarded-.*|x-real-ip|x-client-ip|true-client-ip|cf-connecting-ip|x-envoy-.*)$/;

function tokenHolder(header: string | undefined, isToken: (candidate: string) => boolean): string | undefined {
  const [, scheme, credentials = ''] = /^(bearer|basic) +(.+)$/i.exec(header ?? '') ?? [];
  if (!scheme) return undefined;
  const pair = scheme.toLowerCase() === 'basic' ? Buffer.from(credentials, 'base64').toString() : `:${credentials}`;
  const colon = pair.indexOf(':');
  const token = pair.slice(colon + 1);
  if (colon < 0 || !isToken(token)) return undefined;
  const user = pair.slice(0, colon);
  // The principal is shown and stored, and some clients put the token in both places.
  return user === '' || user.includes(token) ? 'token' : ownText(user, 200);
}

async function ask(hook: Authorizer, request: IncomingMessage, timeoutMs: number): Promise<Caller> {
  try {
    const verdict = await withDeadline(Promise.resolve(hook(request)), timeoutMs, () => {
      throw new Error(`no answer within ${timeoutMs} ms`);
    });
    if (verdict === true) return { trusted: true, principal: undefined };
    const name = typeof verdict === 'object' && !(verdict instanceof Error) ? verdict?.name : verdict;
    if (typeof name === 'string' && name !== '') return { trusted: true, principal: name };
  } catch (error) {
    reportFault('management.authorize', error);
  }
  return STRANGER;
}

/** Decides who a caller is, and what it may do. */
export class Access {
  /** Told of each request that is turned away. */
  readonly refusals = new Listeners<Refusal>('management.refusal');
  readonly #token: Token;
  readonly #adminOrigin: string | undefined;

  constructor({ admin }: Settings, token: Token) {
    this.#token = token;
    this.#adminOrigin = admin.url === undefined ? undefined : new URL(admin.url).origin;
  }

  async identify(request: IncomingMessage, entrance: Entrance, hookTimeoutMs = HOOK_TIMEOUT_MS): Promise<Caller> {
    const isToken = this.#token.test();
    if (!isToken && authorizers.all.length === 0)
      return { trusted: this.#whyNotLocal(request, entrance) === undefined, principal: undefined };
    const principal = isToken && tokenHolder(request.headers.authorization, isToken);
    if (principal !== undefined) return { trusted: true, principal };
    for (const hook of authorizers.all) {
      const caller = await ask(hook, request, hookTimeoutMs);
      if (caller.trusted) return caller;
    }
    return STRANGER;
  }

  mayCall(caller: Caller, open: Openness | undefined, operation: OperationName): boolean {
    if (caller.trusted) return true;
    return operation === 'read' && (open === 'anyone' || (open === 'until-secured' && !this.#isSecured()));
  }

  /** Throws the 401 or 403 for a caller who may not run this operation. */
  admit(
    request: IncomingMessage,
    entrance: Entrance,
    caller: Caller,
    open: Openness | undefined,
    operation: OperationName,
  ): void {
    if (this.mayCall(caller, open, operation)) {
      // Browsers add remembered passwords and cookies on their own, but never a Bearer token.
      if (operation === 'read' || !this.#isCrossSite(request) || /^bearer /i.test(request.headers.authorization ?? ''))
        return;
      this.#refuse(
        request,
        403,
        'A write from another origin must send a Bearer token (the token option, ACTUATOR_TOKEN)',
      );
    }
    if (this.#token.test()) {
      this.#refuse(
        request,
        401,
        'Send the value of ACTUATOR_TOKEN (the token option) as a Bearer token or the Basic password',
      );
    }
    if (this.#isSecured()) this.#refuse(request, 403, "The app's authorize() hook did not accept this request");
    const mend = 'Set ACTUATOR_TOKEN (the token option) and send it as a Bearer token, or register an authorize() hook';
    this.#refuse(request, 403, `This request is not trusted, because ${this.#whyNotLocal(request, entrance)}. ${mend}`);
  }

  #isSecured(): boolean {
    return authorizers.all.length > 0 || this.#token.test() !== undefined;
  }

  /** Whether a browser sent this on behalf of another site's page. */
  #isCrossSite({ headers }: IncomingMessage): boolean {
    // Spring Boot Admin's proxy passes on the Origin of its own page.
    if (this.#adminOrigin !== undefined && headers.origin?.toLowerCase() === this.#adminOrigin) return false;
    const site = headers['sec-fetch-site'];
    if (site !== undefined && site !== 'same-origin' && site !== 'none') return true;
    if (headers.origin === undefined || site === 'same-origin') return false;
    return headers.origin.replace(/^https?:\/\//, '').toLowerCase() !== headers.host?.toLowerCase();
  }

  /** Why a caller without credentials does not count as local; `undefined` when it does. */
  #whyNotLocal(request: IncomingMessage, entrance: Entrance): string | undefined {
    if (entrance === 'app') return "it came through the app's port";
    if (entrance === 'network') return 'the listener is not bound to loopback';
    if (!LOOPBACK_HOST.test(request.headers.host ?? '')) return 'its Host header does not name loopback';
    if (Object.keys(request.headers).some((name) => FORWARDING.test(name))) return 'it came through a proxy';
    return this.#isCrossSite(request) ? 'it came from another origin' : undefined;
  }

  #refuse(request: IncomingMessage, status: 401 | 403, message: string): never {
    this.refusals.emit({ status, request });
    // A Basic challenge to a page's own fetch would open the browser's password dialog.
    const basic = request.headers['sec-fetch-dest'] === 'empty' ? '' : ', Basic realm="actuator"';
    throw new EndpointError(
      status,
      message,
      status === 401 ? { 'www-authenticate': `Bearer realm="actuator"${basic}` } : {},
    );
  }
}
