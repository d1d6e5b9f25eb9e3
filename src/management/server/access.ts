import type { IncomingMessage } from 'node:http';
import { settings } from '../../config/settings';
import { ownText } from '../../core/data/own-text';
import { reportFault } from '../../core/faults';
import { withDeadline } from '../../core/time/deadline';
import type { OperationName } from '../framework/definition';
import { EndpointError } from '../framework/reply';
import { type Authorizer, authorizers } from './authorizers';
import { pathOf } from './layout';
import { refusals } from './refusals';
import { tokenTest } from './token';

/** How a request reached us: our listener, bound to loopback or not, or one of the app's servers. */
export type Entrance = 'loopback' | 'network' | 'app';

export interface Caller {
  trusted: boolean;
  principal: string | undefined;
}

const STRANGER: Caller = { trusted: false, principal: undefined };
const HOOK_TIMEOUT_MS = 5000;
const LOOPBACK_HOST = /^(localhost\.?|127(\.\d{1,3}){3}|\[::1\])(:\d+)?$/i;
const FORWARDING = /^(forwarded|via|x-forwarded-.*|x-real-ip|x-client-ip|true-client-ip|cf-connecting-ip|x-envoy-.*)$/;
/** The status page's files hold no data, and must load for it to ask for the token. */
const FOR_ANYONE = new Set(['health', 'ui']);
const OPEN_UNTIL_SECURED = new Set(['prometheus', 'metrics', 'info']);

const isSecured = (): boolean => authorizers.all.length > 0 || tokenTest() !== undefined;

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

/** Whether a browser sent this on behalf of another site's page. */
function isCrossSite({ headers }: IncomingMessage): boolean {
  const { url } = settings().admin;
  // Spring Boot Admin's proxy passes on the Origin of its own page.
  if (url !== undefined && headers.origin?.toLowerCase() === new URL(url).origin) return false;
  const site = headers['sec-fetch-site'];
  if (site !== undefined && site !== 'same-origin' && site !== 'none') return true;
  if (headers.origin === undefined || site === 'same-origin') return false;
  return headers.origin.replace(/^https?:\/\//, '').toLowerCase() !== headers.host?.toLowerCase();
}

/** Why a caller without credentials does not count as local; `undefined` when it does. */
function whyNotLocal(request: IncomingMessage, entrance: Entrance): string | undefined {
  if (entrance === 'app') return "it came through the app's port";
  if (entrance === 'network') return 'the listener is not bound to loopback';
  if (!LOOPBACK_HOST.test(request.headers.host ?? '')) return 'its Host header does not name loopback';
  if (Object.keys(request.headers).some((name) => FORWARDING.test(name))) return 'it came through a proxy';
  return isCrossSite(request) ? 'it came from another origin' : undefined;
}

export async function identify(
  request: IncomingMessage,
  entrance: Entrance,
  hookTimeoutMs = HOOK_TIMEOUT_MS,
): Promise<Caller> {
  const isToken = tokenTest();
  if (!isToken && authorizers.all.length === 0)
    return { trusted: whyNotLocal(request, entrance) === undefined, principal: undefined };
  const principal = isToken && tokenHolder(request.headers.authorization, isToken);
  if (principal !== undefined) return { trusted: true, principal };
  for (const hook of authorizers.all) {
    const caller = await ask(hook, request, hookTimeoutMs);
    if (caller.trusted) return caller;
  }
  return STRANGER;
}

export function mayCall(caller: Caller, id: string, operation: OperationName): boolean {
  if (caller.trusted) return true;
  return operation === 'read' && (FOR_ANYONE.has(id) || (OPEN_UNTIL_SECURED.has(id) && !isSecured()));
}

function refuse(request: IncomingMessage, status: 401 | 403, message: string): never {
  const { method = '', url, socket, headers } = request;
  refusals.emit({ status, message, method, path: pathOf(url), remoteAddress: socket.remoteAddress, request });
  // A Basic challenge to a page's own fetch would open the browser's password dialog.
  const basic = headers['sec-fetch-dest'] === 'empty' ? '' : ', Basic realm="actuator"';
  throw new EndpointError(
    status,
    message,
    status === 401 ? { 'www-authenticate': `Bearer realm="actuator"${basic}` } : {},
  );
}

/** Throws the 401 or 403 for a caller who may not run this operation. */
export function requireAccess(
  request: IncomingMessage,
  entrance: Entrance,
  caller: Caller,
  id: string,
  operation: OperationName,
): void {
  if (mayCall(caller, id, operation)) {
    // Browsers add remembered passwords and cookies on their own, but never a Bearer token.
    if (operation === 'read' || !isCrossSite(request) || /^bearer /i.test(request.headers.authorization ?? '')) return;
    refuse(request, 403, 'A write from another origin must send a Bearer token (the token option, ACTUATOR_TOKEN)');
  }
  if (tokenTest()) {
    refuse(request, 401, 'Send the value of ACTUATOR_TOKEN (the token option) as a Bearer token or the Basic password');
  }
  if (isSecured()) refuse(request, 403, "The app's authorize() hook did not accept this request");
  const mend = 'Set ACTUATOR_TOKEN (the token option) and send it as a Bearer token, or register an authorize() hook';
  refuse(request, 403, `This request is not trusted, because ${whyNotLocal(request, entrance)}. ${mend}`);
}
