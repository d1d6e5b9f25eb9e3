import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { TracerProvider } from '@opentelemetry/api';
import { coverRequest, leaveUnbound } from '../adopted';
import { enableGated } from '../instrumentation';
import { type Carrier, SERVED, servedOf } from './current-request';
import { dispatch } from './requests';
import { hookServer } from './server-hook';

const prototypes = [http.Server.prototype, https.Server.prototype];
/** Unset while it is to make no spans. */
let isTaken: (() => boolean) | undefined;

// Our hook goes beneath the patch, so that interceptors run within the span.
for (const prototype of prototypes) hookServer(Object.create(prototype), dispatch);

const instrumentation = enableGated(
  {
    disableOutgoingRequestInstrumentation: true,
    // We mask the query, and its default list would be copied at each request.
    redactedQueryParamsServer: [],
    requestHook(span, request) {
      (span as Carrier)[SERVED] = coverRequest(span, request as IncomingMessage);
    },
  },
  prototypes.map((prototype) => [prototype, 'emit']),
  (patched) => (before) =>
    function (...args: unknown[]): unknown {
      const served = args[0] === 'request' && isTaken?.() === false ? servedOf(Object(args[1])) : undefined;
      if (served === undefined || served.leftOut || served.dispatched) return before.original.apply(this, args);
      leaveUnbound(served);
      return patched.apply(this, args);
    },
);

/** Has `instrumentation-http` make the server spans that no other has `taken`, until the returned function is called. */
export function startServerSpans(provider: TracerProvider, taken: () => boolean): () => void {
  instrumentation.setTracerProvider(provider);
  isTaken = taken;
  return () => {
    isTaken = undefined;
  };
}
