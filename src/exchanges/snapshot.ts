import type { OutgoingHttpHeaders } from 'node:http';
import type { ExchangePart } from '../config/options/http';
import { ownText } from '../core/data/own-text';
import { wellFormed } from '../core/data/plain-data';
import { clock } from '../core/time/clock';
import { sentHead } from '../http/server/message-reads';
import { clientAddressOf, urlOf } from '../http/server/request-origin';
import type { ServedRequest } from '../http/server/served-request';
import { MASK, maskText, maskUrl } from '../redaction/mask';
import { withoutRouteSecrets } from '../redaction/route-secrets';
import { isSecretName } from '../redaction/secret-names';
import { newItemId } from '../stores/item-id';
import { toMicroseconds } from '../work/step-list';
import { renderThrown, takeThrown } from '../work/thrown';
import type { BodyCapture } from './body-capture';
import type { Exchange, ExchangeError, ExchangeHeaders, OutgoingCall } from './exchange';

type Parts = ReadonlySet<ExchangePart>;
type Pair = readonly [name: string, value: string];

/** What is gathered for an exchange while its request is served. */
export interface Gathered {
  calls: OutgoingCall[] | undefined;
  requestBody: BodyCapture | undefined;
  responseBody: BodyCapture | undefined;
}

const CLIENT_CLOSED = 499;
const URL_HEADER =
  /^(referer|location|content-location|x-(original|forwarded|rewrite)-ur[il]|x-envoy-original-path|x-(forwarded|invoke|matched)-path|x-replaced-path|hx-current-url|next-url)$/;
const OPT_IN = new Map<string, ExchangePart>([
  ['cookie', 'cookies'],
  ['set-cookie', 'cookies'],
  ['authorization', 'authorization'],
  ['proxy-authorization', 'authorization'],
]);

function ownHeaders(headers: OutgoingHttpHeaders): Pair[] {
  return Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, ownText(`${value}`)] as const),
  );
}

/** What a finished request leaves behind: cheap to take, and with no reference to the request or its socket. */
export function takeSnapshot(served: ServedRequest, gathered: Gathered | undefined, parts: Parts) {
  const { response, durationMs, error = served.innerError?.error } = served;
  return {
    /** Made when it is first read. */
    id: undefined as string | undefined,
    order: 0,
    name: served.name,
    endMs: served.startMs + durationMs,
    startDate: clock.date() - (served.wasHeld ? clock.now() - served.startMs : durationMs),
    durationMs,
    method: served.method,
    line: served.line,
    status: served.statusCode ?? CLIENT_CLOSED,
    outcome: served.outcome,
    // Only the text that was sent has the headers given to writeHead().
    responseHead: sentHead(response) ?? ownHeaders(response.getHeaders()),
    route: served.route,
    trace: served.trace,
    principal: served.principal,
    session: served.session,
    thrown: error !== undefined && error !== null && parts.has('error') ? takeThrown(error) : undefined,
    /** Made of `thrown` when it is first read. */
    error: undefined as ExchangeError | undefined,
    steps: parts.has('spans') ? served.steps?.keep() : undefined,
    hasFailedSteps: served.steps?.hasFailures === true,
    gathered,
    parts,
  };
}

export type Snapshot = ReturnType<typeof takeSnapshot>;

function requestPairs(raw: readonly string[]): Pair[] {
  return raw.flatMap((name, at) => (at % 2 === 0 ? [[name, raw[at + 1] ?? ''] as const] : []));
}

function responsePairs(head: string | readonly Pair[]): readonly Pair[] {
  if (typeof head !== 'string') return head;
  return Array.from(head.matchAll(/\r\n([^:\r]+): ?([^\r]*)/g), ([, name = '', value = '']) => [name, value]);
}

function shownValue(name: string, value: string, parts: Parts): string | undefined {
  const part = OPT_IN.get(name);
  if (part !== undefined) return parts.has(part) ? value : undefined;
  if (name === 'www-authenticate' || name.startsWith('access-control-')) return value;
  if (isSecretName(name)) return MASK;
  return URL_HEADER.test(name) ? maskUrl(withoutRouteSecrets(value, undefined)) : maskText(value);
}

function headersOf(pairs: readonly Pair[], parts: Parts): ExchangeHeaders {
  const headers = new Map<string, string[]>();
  for (const [given, value] of pairs) {
    const name = given.toLowerCase();
    const shown = name.startsWith(':') ? undefined : shownValue(name, value, parts);
    if (shown === undefined) continue;
    const values = headers.get(name) ?? [];
    values.push(ownText(wellFormed(shown)));
    headers.set(name, values);
  }
  return Object.fromEntries(headers);
}

function field<Name extends string, Value>(name: Name, value: Value | undefined | false): { [Key in Name]?: Value } {
  return value === undefined || value === false ? {} : ({ [name]: value } as { [Key in Name]: Value });
}

export function renderExchange(snapshot: Snapshot): Exchange {
  const { line, principal, session, gathered, parts } = snapshot;
  snapshot.id ??= newItemId();
  snapshot.error ??= snapshot.thrown && renderThrown(snapshot.thrown);
  snapshot.thrown = undefined;
  const requestHeaders = headersOf(requestPairs(line.rawHeaders), parts);
  const responseHeaders = headersOf(responsePairs(snapshot.responseHead), parts);
  return {
    id: snapshot.id,
    timestamp: new Date(snapshot.startDate).toISOString(),
    request: {
      method: snapshot.method,
      uri: ownText(wellFormed(urlOf(line, snapshot.route))),
      headers: parts.has('requestHeaders') ? requestHeaders : {},
      ...field('remoteAddress', parts.has('remoteAddress') && clientAddressOf(line)),
      ...field('body', gathered?.requestBody?.text(requestHeaders)),
    },
    response: {
      status: snapshot.status,
      headers: parts.has('responseHeaders') ? responseHeaders : {},
      ...field('body', gathered?.responseBody?.text(responseHeaders)),
    },
    outcome: snapshot.outcome,
    ...field('principal', parts.has('principal') && principal !== undefined && { name: wellFormed(principal) }),
    ...field('session', parts.has('session') && session !== undefined && { id: wellFormed(session) }),
    ...field('timeTaken', parts.has('timeTaken') && toMicroseconds(snapshot.durationMs)),
    ...field('route', snapshot.route),
    ...field('traceId', snapshot.trace?.traceId),
    ...field('calls', gathered?.calls?.slice()),
    ...field('error', snapshot.error && { ...snapshot.error }),
    ...field('spans', snapshot.steps?.render()),
    ...field('droppedSpans', snapshot.steps?.dropped || undefined),
  };
}
