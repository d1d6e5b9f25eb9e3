import type { ServerResponse } from 'node:http';
import { context, type Span, type TracerProvider, trace } from '@opentelemetry/api';
import { getRPCMetadata } from '@opentelemetry/core';
import { guard, reportFault } from '../core/faults';
import { maskQuery } from '../core/redaction';
import { ambient, type Carrier, SERVED } from './current-request';
import { isLeftOut } from './left-out';
import { useSpanStage } from './request-context';
import { finish, settle } from './requests';
import type { ServedRequest } from './served-request';
import type { Stage } from './server-hook';
import { describeServerSpan } from './span-attributes';
import { linkSpan } from './span-processor';
import { instrumentStandIns } from './stand-in';

function adopt(served: ServedRequest, span: Span): void {
  const { request, line } = served;
  served.span = span;
  linkSpan(span, { finish: () => finish(served), isLeftOut: () => isLeftOut(request) });
  const queryAt = line.target.indexOf('?');
  if (queryAt >= 0) span.setAttribute('url.query', maskQuery(line.target.slice(queryAt + 1)));
  // The instrumentation believes these headers from anyone.
  if (request.headers['x-forwarded-for'] !== undefined || request.headers.forwarded !== undefined) {
    span.setAttribute('client.address', served.clientAddress ?? '');
  }
}

/** The stand-in's `emit`, which the instrumentation calls inside the new span's context. */
function deliver(_event: string, _request: unknown, response: Carrier, next: () => boolean): boolean {
  const served = response[SERVED] as ServedRequest;
  const active = context.active();
  const metadata = getRPCMetadata(active);
  // Missing only when no context manager is registered, and then the span goes without our attributes.
  if (metadata !== undefined) (metadata as Carrier)[SERVED] = served;
  const span = trace.getSpan(active);
  if (span !== undefined) guard('http.span', () => adopt(served, span));
  try {
    return next();
  } catch (error) {
    guard('http.span', () => conclude(served, error));
    throw error;
  }
}

function conclude(served: ServedRequest, thrown?: unknown): void {
  settle(served, thrown);
  describeServerSpan(served);
}

export function startServerSpans(tracerProvider: TracerProvider): () => void {
  const modules = instrumentStandIns(
    tracerProvider,
    {
      disableOutgoingRequestInstrumentation: true,
      applyCustomAttributesOnSpan: (_span, _request, response) =>
        conclude((response as ServerResponse & Carrier)[SERVED] as ServedRequest),
    },
    () => ({ Server: { prototype: { emit: deliver } } }),
  );
  const stage: Stage = (served, next) => {
    const { prototype } = modules[served.line.encrypted ? 'https' : 'http'].Server;
    let delivered = false;
    try {
      return prototype.emit('request', served.request, served.response as Carrier, () => {
        delivered = true;
        return next();
      });
    } catch (error) {
      if (delivered) throw error;
      reportFault('http.span', error);
      return next();
    }
  };
  ambient.fromSpan = () => (getRPCMetadata(context.active()) as Carrier | undefined)?.[SERVED];
  useSpanStage(stage);
  return () => useSpanStage(undefined);
}
