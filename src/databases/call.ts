import { type Context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { reportFault } from '../core/faults';
import { clock } from '../core/time/clock';
import { isUnobserved } from '../core/unobserved';
import type { TraceIds } from '../metrics/exemplars';
import { isExporting } from '../tracing/exporting';
import { ambientWork } from '../work/current';
import type { StepKind, Subject } from '../work/open-steps';
import type { Step, StepList } from '../work/step-list';
import { addStep, currentSteps } from '../work/steps';
import type { Work } from '../work/work';
import { type CallLabels, labelsOf, type Server, successesOf } from './call-labels';
import { callersContext, type Observer } from './caller';
import { noteDriverCall, OUR_SCOPE } from './counted-once';
import { type Hold, holdOn } from './holds';
import { recordQuery } from './queries/recording';
import type { Statement } from './statements/known-statements';
import { databaseSeries, markBlocking } from './timers';
import { watch } from './watch';

export const NOT_SAMPLED: TraceIds = { traceId: '', spanId: '', traceFlags: 0 };

/** One call to a database. It takes its work and its parent span where it is made, and may end anywhere. */
export class Call implements Observer, Subject {
  server: Server;
  statement: Statement;
  /** Set where OpenTelemetry's instrumentation of the driver makes the call's span. */
  hasOtherSpan: boolean;
  answeredMs: number | undefined;
  errorType: string | undefined;
  protected steps: StepList | undefined = currentSteps();
  readonly #work = (this.steps?.work as Work | undefined) ?? ambientWork();
  readonly #context: Context = callersContext();
  protected startMs = clock.now();
  #step: Step | undefined = this.steps?.open(this, this.startMs);
  #hold: Hold | undefined;
  #endMs: number | undefined;
  #isDeferred = false;
  #isOver = false;

  constructor(server: Server, statement: Statement, hasOtherSpan: boolean) {
    this.server = server;
    this.hasOtherSpan = hasOtherSpan;
    this.statement = statement;
    noteDriverCall(this.#context);
  }

  get kind(): StepKind {
    return 'database';
  }

  get name(): string {
    return this.statement.operation;
  }

  get detail(): string | undefined {
    return this.statement.text;
  }

  get blocks(): boolean {
    return this.statement.blocks === true;
  }

  get peer(): string | undefined {
    const { address, port } = this.server;
    return address === undefined || port === undefined ? address : `${address}:${port}`;
  }

  /** If `connection` is out of a pool, its holder is using it until this call is over. */
  runOn(connection: object): void {
    const hold = holdOn(connection);
    if (hold === undefined || this.#isOver) return;
    this.#hold = hold;
    hold.statement = this.statement;
    hold.running++;
  }

  /** Only the first end counts. Never throws. */
  end(failed: boolean, error?: unknown): void {
    if (this.#isOver) return;
    this.leaveOut();
    try {
      this.#record(failed, error);
    } catch (fault) {
      reportFault('databases', fault);
    }
  }

  /** The driver's promise is fulfilled. */
  answer(_reply: unknown): void {
    this.end(false);
  }

  /** The driver calls back, with an error first. */
  calledWith(error: unknown): void {
    this.end(Boolean(error), error);
  }

  /** A cursor or a stream has its first answer, and the app sets its pace from here on. */
  noteAnswer(): void {
    this.answeredMs ??= clock.now();
  }

  /** It will not be counted. */
  leaveOut(): void {
    this.#step?.close();
    this.#isOver = true;
    if (this.#hold === undefined) return;
    this.#hold.running--;
    this.#hold.usedMs = clock.now();
    this.#hold = undefined;
  }

  /** Nobody can wait for it any longer. It is an unfinished step, and is still counted if it should end. */
  giveUp(): void {
    if (this.#isOver) return;
    this.#step?.close().add(this.name, this.detail, this.startMs, clock.now(), false, this.kind, true);
    this.#step = undefined;
    this.steps = undefined;
  }

  /** It is only being collected, and its time starts with the next `startClock()`. */
  deferClock(): void {
    this.#step?.close();
    this.#isDeferred = true;
  }

  startClock(): void {
    if (!this.#isDeferred) return;
    this.#isDeferred = false;
    this.startMs = clock.now();
    if (!this.#isOver) this.#step = this.steps?.open(this, this.startMs);
  }

  /** Its time is over, though its outcome comes later. */
  stopClock(): void {
    this.#step?.close();
    this.#endMs = clock.now();
  }

  #record(failed: boolean, error: unknown): void {
    this.startClock();
    const endMs = this.#endMs ?? clock.now();
    const durationMs = endMs - this.startMs;
    const { operation } = this.statement;
    const labels = failed || isExporting() ? labelsOf(this.server, operation, failed, error) : undefined;
    this.errorType = labels?.['error.type'] as string | undefined;
    const series = labels ? databaseSeries(labels) : successesOf(this.server, operation);
    series.record(durationMs, endMs, labels && isExporting() ? this.#span(labels, durationMs) : NOT_SAMPLED);
    if (this.blocks) markBlocking(series);
    recordQuery(this.server.system.name, this.statement, durationMs, failed, this.#work);
    addStep(this.steps, this, this.startMs, endMs, failed, error);
  }

  /** The error's message stays out: servers quote the statement and its values there. */
  #span({ status, ...labels }: CallLabels, durationMs: number): TraceIds {
    if (this.hasOtherSpan) return trace.getSpanContext(this.#context) ?? NOT_SAMPLED;
    // The date is cut to a whole millisecond, and a child should not seem to start before its parent.
    const startTime = clock.date() + 1 - (clock.now() - this.startMs);
    const attributes = { ...labels, 'db.namespace': labels['db.namespace']?.toString() };
    const span = trace
      .getTracer(OUR_SCOPE)
      .startSpan(this.statement.operation, { kind: SpanKind.CLIENT, attributes, startTime }, this.#context);
    const text = span.isRecording() ? this.statement.text : undefined;
    if (text !== undefined) span.setAttribute('db.query.text', text);
    if (status === 'error') span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(startTime + durationMs);
    return span.spanContext();
  }
}

/** False after `stop()`, and in health checks and our stores. */
export const isObserved = (): boolean => watch.isOn && !isUnobserved();
