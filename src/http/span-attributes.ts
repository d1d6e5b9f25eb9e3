import type { Attributes, Span } from '@opentelemetry/api';
import { methodLabel } from './methods';
import type { ServedRequest } from './served-request';
import type { Result } from './server-timer';

/** `SpanStatusCode.ERROR`, which would load the API with this file. */
export const SPAN_ERROR = 2;

export function describeResult(span: Span, { statusCode, outcome, errorType }: Result): void {
  if (outcome === 'success') return;
  span.setAttribute('error.type', errorType ?? 'cancelled');
  if (outcome === 'error') span.setStatus({ code: SPAN_ERROR });
  // The instrumentation reports the default 200 for a response that was never sent, and the API cannot unset it.
  if (statusCode === undefined) delete (span as { attributes?: Attributes }).attributes?.['http.response.status_code'];
}

/** Puts the route and the result of a settled request on its span. */
export function describeServerSpan(served: ServedRequest): void {
  const { span, route, tags } = served;
  if (span === undefined) return;
  if (route !== undefined) {
    const method = methodLabel(served.method);
    span.setAttribute('http.route', route).updateName(`${method === '_OTHER' ? 'HTTP' : method} ${route}`);
  }
  if (tags !== undefined) span.setAttributes(tags);
  describeResult(span, served);
}
