import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Attributes, type Context, SpanKind, SpanStatusCode } from '@opentelemetry/api';
import type { ReadableSpan, Span } from '@opentelemetry/sdk-trace';
import type { Settings } from '../config/schema';
import { clock } from '../core/time/clock';
import { maskUrl } from '../redaction/mask';
import { errorOfSpan } from '../tracing/span-failure';
import type { EndedSpan } from '../work/events';
import { addStep } from '../work/steps';
import type { Work } from '../work/work';
import { withoutQuery } from './client/calls';
import type { HttpEvents } from './events';
import type { Result } from './result';
import { asRequest } from './server/current-request';
import { ForeignSpan } from './server/foreign-span';
import { bracketed, type RequestLine, schemeOf } from './server/request-origin';
import { NO_OBSERVER } from './server/requests';
import { RequestRecord } from './server/served-request';
import type { VisibleSpan } from './server/span-routes';
import { isHttpSpan, SpanWatcher } from './span-watcher';
import { HttpTimers } from './timers';

// Without start(), requests and calls are known only from the spans of another SDK, under the stable or the older
// attribute names.

const { SERVER } = SpanKind;

function textIn(attributes: Attributes, ...names: string[]): string | undefined {
  return names.map((name) => attributes[name]?.toString()).find(Boolean);
}

function resultOf({ attributes, status, kind }: ReadableSpan): Result {
  const method = String(attributes['http.request.method'] ?? attributes['http.method']);
  const statusCode = Number(attributes['http.response.status_code'] ?? attributes['http.status_code']) || undefined;
  if (status.code === SpanStatusCode.ERROR || (statusCode ?? 0) >= (kind === SERVER ? 500 : 400)) {
    return {
      method,
      statusCode,
      outcome: 'error',
      errorType: String(attributes['error.type'] ?? statusCode ?? '_OTHER'),
    };
  }
  return { method, statusCode, outcome: statusCode === undefined ? 'cancelled' : 'success', errorType: undefined };
}

/** The headers that an instrumentation was asked to capture. */
function headersIn(attributes: Attributes, prefix: string): [string, string[]][] {
  return Object.entries(attributes)
    .filter(([name]) => name.startsWith(prefix))
    .map(([name, values]) => [name.slice(prefix.length).replaceAll('_', '-'), [values].flat().map(String)]);
}

function hostIn(attributes: Attributes): string | undefined {
  const address = textIn(attributes, 'server.address');
  const port = textIn(attributes, 'server.port');
  if (address === undefined) return textIn(attributes, 'http.host');
  return port === undefined || port === '80' || port === '443' ? bracketed(address) : `${bracketed(address)}:${port}`;
}

function lineOf({ attributes }: ReadableSpan): RequestLine {
  const [path, query] = [textIn(attributes, 'url.path'), textIn(attributes, 'url.query')?.replace(/^\?/, '')];
  const headers = new Map([
    ['host', [hostIn(attributes)]],
    ['user-agent', [textIn(attributes, 'user_agent.original', 'http.user_agent')]],
    ...headersIn(attributes, 'http.request.header.'),
  ]);
  return {
    target:
      (path && query ? `${path}?${query}` : path) ?? textIn(attributes, 'http.target', 'url.full', 'http.url') ?? '/',
    rawHeaders: [...headers].flatMap(([name, values]) => values.flatMap((value) => (value ? [name, value] : []))),
    encrypted: textIn(attributes, 'url.scheme', 'http.scheme') === 'https',
    // Not `client.address`, which instrumentations take from any forwarding header.
    peerAddress: textIn(attributes, 'network.peer.address', 'net.peer.ip'),
    trustedProxies: 0,
  };
}

/** A request of which we have nothing but the span. */
class SpanRequest extends RequestRecord {
  readonly source: ReadableSpan;
  #line: RequestLine | undefined;

  constructor(span: ReadableSpan) {
    const response = { getHeaders: () => Object.fromEntries(headersIn(span.attributes, 'http.response.header.')) };
    super({} as IncomingMessage, response as unknown as ServerResponse, NO_OBSERVER);
    this.source = span;
    this.coverWith(new ForeignSpan(this, span as unknown as VisibleSpan));
  }

  override get line(): RequestLine {
    this.#line ??= lineOf(this.source);
    return this.#line;
  }
}

/** Makes timers of the HTTP spans of an SDK that is not ours, and announces them as requests and calls. */
export class SpanTraffic extends SpanWatcher {
  readonly #timers: HttpTimers;

  constructor(settings: Settings, events: HttpEvents) {
    super(events);
    this.#timers = new HttpTimers(settings);
  }

  /** A framework's server span below the one of HTTP is the same request. */
  protected override workOf(span: Span, parent: Context): Work | undefined {
    const above = super.workOf(span, parent);
    if (above?.kind === 'job' && span.kind !== SERVER) return above;
    const known = above instanceof SpanRequest ? above : undefined;
    if (
      span.kind !== SERVER ||
      (known?.settled === false && !span.parentSpanContext?.isRemote && isHttpSpan(known.source))
    ) {
      return known;
    }
    return new SpanRequest(span);
  }

  protected override announce(ended: EndedSpan): void {
    const { span, work: request } = ended;
    if (!isHttpSpan(span)) super.announce(ended);
    else if (span.kind !== SERVER) this.#endCall(ended);
    else if (!(request instanceof SpanRequest)) this.#endRequest(new SpanRequest(span), ended);
    else if (request.source === span) this.#endRequest(request, ended);
  }

  #endRequest(record: SpanRequest, { span, durationMs }: EndedSpan): void {
    Object.assign(record, resultOf(span), { durationMs, error: errorOfSpan(span) }).markSettled();
    this.#timers
      .serverSeries(record, schemeOf(record.line), record.route)
      .record(durationMs, clock.now(), span.spanContext());
    this.events.end(record);
    record.span?.end();
    record.release();
  }

  #endCall({ span, work, startMs, durationMs }: EndedSpan): void {
    const { attributes } = span;
    const result = resultOf(span);
    const address = textIn(attributes, 'server.address', 'net.peer.name') ?? 'unknown';
    const port = Number(attributes['server.port'] ?? attributes['net.peer.port'] ?? 0);
    this.#timers.clientSeries(result, address, port).record(durationMs, clock.now(), span.spanContext());
    if (work === undefined) return;
    const url = maskUrl(textIn(attributes, 'url.full', 'http.url') ?? address);
    const subject = {
      kind: 'http',
      name: result.method,
      detail: withoutQuery(url),
      peer: `${address}:${port}`,
    } as const;
    addStep(work.stepsWhileRunning(), subject, startMs, startMs + durationMs, result.outcome === 'error');
    this.events.callEnded.emit({ ...result, url, startMs, durationMs, parent: asRequest(work) });
  }
}
