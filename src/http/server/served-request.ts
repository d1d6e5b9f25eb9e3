import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import type { SpanContext } from '@opentelemetry/api';
import { ownText } from '../../core/data/own-text';
import { warnOnce } from '../../core/log';
import { WorkRecord } from '../../work/work';
import { placeholderRoute, type Result } from '../result';
import { requestName } from './request-name';
import { clientAddressOf, type RequestLine, urlOf } from './request-origin';
import { admitTag } from './request-tags';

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

/** What the parts see of a request. They read it, and tell it what they find through its methods. */
export type ServedRequest = Readonly<
  Omit<RequestRecord, 'observer' | 'markSettled' | 'reviseRoute' | 'announcePrincipal' | 'release'>
>;

/** Runs around the app's handling of a request. It calls `next` at most once, now or later. */
export type Stage = (served: ServedRequest, next: () => boolean, event: string) => boolean;

/** Follows a request from its beginning to its end, whatever starts or stops meanwhile. */
export interface RequestObserver {
  readonly trustedProxies: number;
  readonly around: Stage | undefined;
  routeOf(served: ServedRequest): string | undefined;
  began(served: ServedRequest): void;
  principalKnown(served: ServedRequest): void;
  ended(record: RequestRecord, endMs: number): void;
}

/** The span that covers a request, whoever makes it. */
export interface RequestSpan {
  /** `undefined` for a span that is in no trace. It may be read long after the request. */
  readonly traceId: string | undefined;
  /** For an exemplar: `undefined` for a span that was never made. */
  readonly ids: SpanContext | undefined;
  /** The route that the app or an instrumentation gave it, or another span of the request. */
  readonly route: string | undefined;
  /** The request turned out to be a probe or a scrape. */
  withdraw(): void;
  /** The request's result is final. */
  settle(): void;
  /** Its route is final too, so the span may end. */
  end(): void;
}

/** What HTTP adds to a unit of work. `requests.ts` owns it; the others get a `ServedRequest`. */
export class RequestRecord extends WorkRecord implements Result {
  readonly method: string;
  readonly isHttp2: boolean;
  readonly #line: RequestLine;
  readonly #observer: RequestObserver;
  #request: IncomingMessage | undefined;
  #response: ServerResponse | undefined;
  /** The app's own choice, and the one that was detected by the end. */
  #route: string | undefined;
  #detected: string | undefined;
  #principalAnnounced = false;
  principal: string | undefined;
  session: string | undefined;
  tags: Record<string, string> | undefined;
  span: RequestSpan | undefined;
  /** Its recording waited, for a span to name the route or for steps to end. */
  wasHeld = false;
  /** It has been handed to the stages, on its way to the app. */
  dispatched = false;
  statusCode: number | undefined;
  /** The app has called it failed, whatever its status. */
  declaredFailed = false;
  /** Shown in its exchange if it has no error of its own, but no part of its result. */
  innerError: { readonly error: unknown; readonly isFault: boolean } | undefined;

  constructor(request: IncomingMessage, response: ServerResponse, observer: RequestObserver) {
    super();
    const { socket } = request;
    this.#observer = observer;
    this.#request = request;
    this.#response = response;
    this.isHttp2 = request.httpVersionMajor === 2;
    this.method = request.method ?? 'GET';
    this.#line = {
      target: request.url ?? '/',
      rawHeaders: request.rawHeaders,
      encrypted: (socket as { encrypted?: boolean } | undefined)?.encrypted === true,
      peerAddress: socket?.remoteAddress,
      trustedProxies: observer.trustedProxies,
    };
  }

  get kind(): 'request' {
    return 'request';
  }

  get name(): string {
    return requestName(this.method, this.route ?? placeholderRoute(this.statusCode));
  }

  get identity(): { method: string; route: string | undefined } {
    return { method: this.method, route: this.route };
  }

  override get isStreaming(): boolean {
    const response = this.#response as (ServerResponse & { stream?: ServerHttp2Stream }) | undefined;
    if (response?.headersSent) return true;
    // HTTP/2's `complete` waits for the app to read the request, which it never does for a GET.
    return this.isHttp2 ? response?.stream?.state?.remoteClose === 0 : this.#request?.complete === false;
  }

  get observer(): RequestObserver {
    return this.#observer;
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
    return urlOf(this.line, this.route);
  }

  get clientAddress(): string | undefined {
    return clientAddressOf(this.line);
  }

  /** What to keep in place of `traceId`, which is made when it is first read. It keeps no socket alive. */
  get trace(): { readonly traceId: string | undefined } | undefined {
    return this.span;
  }

  get traceId(): string | undefined {
    return this.span?.traceId;
  }

  get route(): string | undefined {
    return this.#route ?? (this.settled ? this.#detected : this.#observer.routeOf(this));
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
    if (this.#route === undefined) this.#detected = this.#observer.routeOf(this);
  }

  /** `choose` is given the route that was detected when it settled. */
  reviseRoute(choose: (detected: string | undefined) => string | undefined): void {
    this.wasHeld = true;
    this.#detected = choose(this.#detected);
  }

  override release(): void {
    super.release();
    this.innerError = undefined;
    this.#request = undefined;
    this.#response = undefined;
  }

  /** Keeps it out of timers, exchanges and traces. */
  leaveOut(): void {
    this.leftOut = true;
    this.span?.withdraw();
  }

  coverWith(span: RequestSpan): void {
    this.span = span;
  }

  /** Names the cause of its failure, ahead of any that a framework caught. */
  blame(error: unknown): void {
    if (!this.settled && !this.declaredFailed) this.error = error;
  }

  /** The first counts, but the server's fault goes before a client's mistake. */
  noteInnerError(error: unknown, isFault: boolean): void {
    const before = this.innerError;
    if (this.#request !== undefined && (before === undefined || (isFault && !before.isFault)))
      this.innerError = { error, isFault };
  }

  setError(error: unknown): this {
    if (this.settled || error === undefined || error === null) return this;
    this.error = error;
    this.declaredFailed = true;
    return this;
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
    this.#observer.principalKnown(this);
  }
}
