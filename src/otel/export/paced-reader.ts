import { emptyResource } from '@opentelemetry/resources';
import {
  type CollectionResult,
  PeriodicExportingMetricReader,
  type PushMetricExporter,
} from '@opentelemetry/sdk-metrics';
import { otelExportTimeout, otelMillis } from '../../config/otel-variables';
import { reportFault } from '../../core/faults';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { setTimeout, sleep } from '../../core/time/real-time';
import { type Destination, ExportLine } from './line';
import { PAUSE_MS } from './rounds';

/** How long a collection waits for the app's observable callbacks: the SDK's timer for that holds the process. */
const CALLBACK_TIMEOUT_MS = 5000;
const CALLBACK_TIMEOUT_IN_FLUSH_MS = 2000;
/** How long a flush waits for the collection and the export under way: Prometheus refuses samples out of order. */
const HEAD_START_MS = 1000;
const NOTHING: CollectionResult = { resourceMetrics: { resource: emptyResource(), scopeMetrics: [] }, errors: [] };

/** The stock periodic reader, which collects only when its line can send, so that no delta waits or is lost. */
export class PacedReader extends PeriodicExportingMetricReader {
  readonly #line: ExportLine<unknown>;
  readonly #callbackMs: number;
  #isFlushDue = false;
  #flushedAt = -Infinity;
  #hurry = (): void => {};

  constructor(to: Destination<PushMetricExporter>) {
    const line = new ExportLine('METRICS', to);
    const exportIntervalMillis = otelMillis('METRIC_EXPORT_INTERVAL', 1) ?? 60_000;
    const exporter = Object.assign(line, {
      selectAggregation: to.exporter.selectAggregation?.bind(to.exporter),
      selectAggregationTemporality: to.exporter.selectAggregationTemporality?.bind(to.exporter),
    });
    super({ exporter, exportIntervalMillis });
    this.#line = line;
    this.#callbackMs = Math.min(CALLBACK_TIMEOUT_MS, exportIntervalMillis, otelExportTimeout('METRIC_EXPORT_TIMEOUT'));
  }

  /** Runs one collection, or skips it. `collect` is to stop waiting for callbacks once `hurried` resolves. */
  async inTurn(collect: (timeoutMillis: number, hurried: Promise<void>) => Promise<CollectionResult>) {
    const line = this.#line;
    while (!line.isFree && !line.isFlushing) await sleep(PAUSE_MS, { ref: false });
    const isFlush = this.#isFlushDue;
    this.#isFlushDue = false;
    // A tick during or right after a flush would start an export as the process ends.
    if (!isFlush && (line.isFlushing || sinceStart() - this.#flushedAt < PAUSE_MS)) return NOTHING;
    await withDeadline(line.idle(), HEAD_START_MS, () => {});
    const hurried = new Promise<void>((resolve) => {
      if (!isFlush) this.#hurry = resolve;
    });
    try {
      const result = await collect(isFlush ? CALLBACK_TIMEOUT_IN_FLUSH_MS : this.#callbackMs, hurried);
      for (const error of result.errors) reportFault('metrics.callback', error);
      line.admit();
      return { ...result, errors: [] };
    } catch (error) {
      reportFault('metrics.collect', error);
      return NOTHING;
    }
  }

  protected override async onForceFlush(): Promise<void> {
    this.#isFlushDue = true;
    setTimeout(this.#hurry, HEAD_START_MS).unref();
    await this.#line.flush(() => super.onForceFlush());
    this.#flushedAt = sinceStart();
  }

  protected override async onShutdown(): Promise<void> {
    await super.onShutdown();
    this.#line.close();
  }
}
