import { type Context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { reportFault } from '../core/faults';
import { clock } from '../core/time/clock';
import { isUnobserved } from '../core/unobserved';
import type { TraceIds } from '../metrics/exemplars';
import { isExporting } from '../tracing/exporting';
import { currentSteps, type Steps } from '../tracing/steps';
import { type CallLabels, labelsOf, type Server, successesOf } from './call-labels';
import { callersContext } from './caller';
import { noteDriverCall, OUR_SCOPE } from './counted-once';
import type { Statement } from './statements/known-statements';
import { databaseSeries } from './timers';
import { watch } from './watch';

const NOT_SAMPLED: TraceIds = { traceId: '', spanId: '', traceFlags: 0 };
const isError = (value: unknown): boolean => value instanceof Error;

/** One call to a database. It takes its request and its parent span where it is made, and may end anywhere. */
export class Call {
  server: Server;
  /** Set where OpenTelemetry's instrumentation of the driver makes the call's span. */
  hasOtherSpan: boolean;
  readonly #statement: Statement;
  readonly #steps: Steps | undefined = currentSteps();
  readonly #context: Context = callersContext();
  readonly #startMs = clock.now();
  #isOver = false;

  constructor(server: Server, statement: Statement, hasOtherSpan: boolean) {
    this.server = server;
    this.hasOtherSpan = hasOtherSpan;
    this.#statement = statement;
    noteDriverCall(this.#context);
  }

  /** Only the first end counts. Never throws. */
  end(failed: boolean, error?: unknown): void {
    if (this.#isOver) return;
    this.#isOver = true;
    try {
      this.#record(failed, error);
    } catch (fault) {
      reportFault('databases', fault);
    }
  }

  /** Redis answers a transaction with a list, in which each command that failed has its error. */
  answer(reply: unknown): void {
    const { operation } = this.#statement;
    const isTransaction = (operation === 'EXEC' || operation === 'MULTI') && Array.isArray(reply);
    const error = isTransaction ? reply.find(isError) : undefined;
    this.end(error !== undefined, error);
  }

  #record(failed: boolean, error: unknown): void {
    const endMs = clock.now();
    const durationMs = endMs - this.#startMs;
    const { operation } = this.#statement;
    if (failed || isExporting()) {
      const labels = labelsOf(this.server, operation, failed, error);
      databaseSeries(labels).record(durationMs, endMs, isExporting() ? this.#span(labels, durationMs) : NOT_SAMPLED);
    } else successesOf(this.server, operation).record(durationMs, endMs, NOT_SAMPLED);
    this.#steps?.add(operation, this.#statement.text, this.#startMs, endMs, failed);
  }

  /** The error's message stays out: servers quote the statement and its values there. */
  #span({ status, ...labels }: CallLabels, durationMs: number): TraceIds {
    if (this.hasOtherSpan) return trace.getSpanContext(this.#context) ?? NOT_SAMPLED;
    // The date is cut to a whole millisecond, and a child should not seem to start before its parent.
    const startTime = clock.date() + 1 - durationMs;
    const attributes = { ...labels, 'db.namespace': labels['db.namespace']?.toString() };
    const span = trace
      .getTracer(OUR_SCOPE)
      .startSpan(this.#statement.operation, { kind: SpanKind.CLIENT, attributes, startTime }, this.#context);
    const text = span.isRecording() ? this.#statement.text : undefined;
    if (text !== undefined) span.setAttribute('db.query.text', text);
    if (status === 'error') span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(startTime + durationMs);
    return span.spanContext();
  }
}

/** False after `stop()`, and in health checks and our stores. */
export const isObserved = (): boolean => watch.isOn && !isUnobserved();
