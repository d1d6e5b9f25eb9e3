import { type Attributes, type Span, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import { maskPath, maskQuery } from '../../redaction/mask';
import { withoutRouteSecrets } from '../../redaction/route-secrets';
import { methodLabel, type Result } from '../result';
import { hostOf, pathOfTarget, schemeOf } from './request-origin';
import type { ServedRequest } from './served-request';

export function describeResult(span: Span, { outcome, errorType }: Result): void {
  if (outcome === 'success') return;
  span.setAttribute('error.type', errorType ?? 'cancelled');
  if (outcome === 'error') span.setStatus({ code: SpanStatusCode.ERROR });
}

/** Processors that saw the span start see it end, but as one that is not sampled, which no exporter is given. */
export function withdrawSpan(span: Span): void {
  if (span.isRecording()) span.spanContext().traceFlags &= ~TraceFlags.SAMPLED;
}

/** The route, which tells which segments of the path are secret, is known only after the span has begun. */
export function maskRouteSecrets(span: Span, { line, route }: ServedRequest): void {
  const target = withoutRouteSecrets(line.target, route);
  if (target !== line.target) span.setAttribute('url.path', maskPath(pathOfTarget(target)));
}

const HOST_AND_PORT = /^(?:\[(.+)\]|([^:]+))(?::(\d{1,5}))?$/;

let lastHost: { text?: string; address?: string; port?: number } = {};

/** Most requests name the same host as the one before. */
function splitHost(text: string | undefined): typeof lastHost {
  if (text !== lastHost.text) {
    const [, bracketed, plain, port] = HOST_AND_PORT.exec(text ?? '') ?? [];
    lastHost = { text, address: bracketed ?? plain, port: port === undefined ? undefined : Number(port) };
  }
  return lastHost;
}

/** What the semantic conventions ask of a server span at its start. Forwarding headers count only from trusted proxies. */
export function requestAttributes({ line, method, request, clientAddress }: ServedRequest): Attributes {
  const { target } = line;
  const scheme = schemeOf(line);
  const host = splitHost(hostOf(line));
  const queryAt = target.indexOf('?');
  const label = methodLabel(method);
  const attributes: Attributes = {
    'http.request.method': label,
    'url.scheme': scheme,
    'url.path': maskPath(pathOfTarget(target)),
    'server.address': host.address,
    'server.port': host.address === undefined ? undefined : (host.port ?? (scheme === 'https' ? 443 : 80)),
    'client.address': clientAddress,
    'network.peer.address': line.peerAddress,
    'network.peer.port': request.socket?.remotePort,
    'network.protocol.version': request.httpVersion,
    'user_agent.original': request.headers['user-agent'],
  };
  if (queryAt >= 0) attributes['url.query'] = maskQuery(target.slice(queryAt + 1));
  if (label !== method) attributes['http.request.method_original'] = method;
  return attributes;
}
