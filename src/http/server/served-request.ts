import type { IncomingMessage, ServerResponse } from 'node:http';
import { ownText } from '../../core/data/own-text';
import { warnOnce } from '../../core/log';
import { clock } from '../../core/time/clock';
import type { BodyCapture } from '../../exchanges/body-capture';
import type { Outcome, OutgoingCall } from '../../exchanges/exchange';
import { routeOf } from '../routes/detection';
import type { Finding } from '../routes/findings';
import { type FinishedRequest, principalListeners } from './request-events';
import { clientAddressOf, type RequestLine, urlOf } from './request-origin';
import { admitTag } from './request-tags';
import type { Recorder } from './requests';
import type { ServerSpan } from './spans';
import type { Result } from './timer';

const MAX_TEXT_LENGTH = 256;

function textOf(setter: string, value: unknown): string | undefined {
  if (['string', 'number', 'bigint', 'boolean'].includes(typeof value)) {
    return ownText(String(value), MAX_TEXT_LENGTH) || undefined;
  }
  // An anonymous user's `setPrincipal(user?.name)` is no mistake.
  if (value !== undefined && value !== null)
    warnOnce(setter, `${setter}() needs text or a number, got ${typeof value}`);
  return undefined;
}

/** What we know of one request to the app, from its first byte until it is recorded. */
export class ServedRequest implements FinishedRequest, Result {
  readonly startMs = clock.now();
  readonly method: string;
  readonly isHttp2: boolean;
  readonly #line: RequestLine;
  readonly recorder: Recorder | undefined;
  #request: IncomingMessage | undefined;
  #response: ServerResponse | undefined;
  #route: string | undefined;
  #principalAnnounced = false;
  principal: string | undefined;
  session: string | undefined;
  tags: Record<string, string> | undefined;
  span: ServerSpan | undefined;
  finding: Finding | undefined;
  /** Its place among the active requests. */
  activeAt = -1;
  /** Matched by `http.ignore`. */
  ignored = false;
  /** It turned out to be a probe or a scrape. */
  leftOut = false;
  /** The `request` event has passed our hook. */
  dispatched = false;
  /** Whether all of an HTTP/1 response was handed to the socket, once its last write has ended. */
  sent: boolean | undefined;
  /** It is over, and the result below is final. */
  settled = false;
  statusCode: number | undefined;
  outcome: Outcome = 'success';
  errorType: string | undefined;
  error: unknown;
  calls: OutgoingCall[] | undefined;
  requestBody: BodyCapture | undefined;
  responseBody: BodyCapture | undefined;
  /** Runs once, when the result is final. */
  onSettled: (() => void) | undefined;

  constructor(request: IncomingMessage, response: ServerResponse, recorder: Recorder | undefined) {
    const { socket } = request;
    this.recorder = recorder;
    this.#request = request;
    this.#response = response;
    this.isHttp2 = request.httpVersionMajor === 2;
    this.method = request.method ?? 'GET';
    this.#line = {
      target: request.url ?? '/',
      rawHeaders: request.rawHeaders,
      encrypted: (socket as { encrypted?: boolean } | undefined)?.encrypted === true,
      peerAddress: socket?.remoteAddress,
      trustedProxies: recorder?.trustedProxies ?? 0,
    };
  }

  /** Only until `release()`, like `response`. */
  get request(): IncomingMessage {
    return this.#request as IncomingMessage;
  }

  get response(): ServerResponse {
    return this.#response as ServerResponse;
  }

  /** Unmasked, and so not a field that a logger would print. */
  get line(): RequestLine {
    return this.#line;
  }

  get url(): string {
    return urlOf(this.line);
  }

  get clientAddress(): string | undefined {
    return clientAddressOf(this.line);
  }

  get traceId(): string | undefined {
    return this.span?.ids.traceId;
  }

  get route(): string | undefined {
    return this.#route ?? (this.settled ? undefined : routeOf(this));
  }

  /** What a log shows: the public members, with their secrets masked. */
  toJSON(): object {
    const { method, url, route, principal, clientAddress, traceId } = this;
    return { method, url, route, principal, clientAddress, traceId };
  }

  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return this.toJSON();
  }

  /** This also ends the search for a route: what a framework does after the response no longer counts. */
  markSettled(): void {
    this.settled = true;
    this.#route ??= routeOf(this);
  }

  /** Lets go of the request and its socket: a timer or a pooled connection may keep the async context, and so this. */
  release(): void {
    this.#request = undefined;
    this.#response = undefined;
    this.finding = undefined;
    this.error = undefined;
    this.onSettled = undefined;
  }

  setRoute(route: unknown): this {
    this.#route = textOf('setRoute', route) ?? this.#route;
    return this;
  }

  setTag(name: string, value: unknown): this {
    const label = textOf('setTag', name);
    const text = textOf('setTag', value);
    if (label === undefined || text === undefined) return this;
    const admitted = admitTag(label, text);
    if (admitted !== undefined) this.tags = { ...this.tags, [label]: admitted };
    return this;
  }

  setPrincipal(name: unknown): this {
    this.principal = textOf('setPrincipal', name) ?? this.principal;
    if (this.session !== undefined) this.announcePrincipal();
    return this;
  }

  setSession(id: unknown): this {
    this.session = textOf('setSession', id) ?? this.session;
    if (this.session !== undefined) this.announcePrincipal();
    return this;
  }

  announcePrincipal(): void {
    if (this.principal === undefined || this.#principalAnnounced) return;
    this.#principalAnnounced = true;
    principalListeners.emit(this);
  }
}
