import { createContextKey } from '@opentelemetry/api';

// Registered symbols, which all copies and versions of OpenTelemetry's packages share but do not export.

export const SPAN_KEY = createContextKey('OpenTelemetry Context Key SPAN');
/** Where the instrumentations of frameworks look for the server span, and leave its route. */
export const RPC_KEY = createContextKey('OpenTelemetry SDK Context Key RPC_METADATA');
export const SUPPRESSED_KEY = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** Ours: the request or job that a context belongs to, wherever it is entered. */
export const WORK_KEY = createContextKey('otel-actuator work');
