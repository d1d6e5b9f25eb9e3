import { MetricReader, type PushMetricExporter, type ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { otelExportTimeout, otelMillis } from '../../config/otel-variables';
import { reportFault } from '../../core/faults';
import { withDeadline } from '../../core/time/deadline';
import { clearInterval, clearTimeout, setInterval, setTimeout } from '../../core/time/real-time';
import { type Destination, ExportLine } from './line';
import { PAUSE_MS } from './rounds';

/** How long a collection waits for the app's observable callbacks: the SDK's timer for that holds the process. */
const CALLBACK_TIMEOUT_MS = 5000;
const CALLBACK_TIMEOUT_IN_FLUSH_MS = 2000;
const HEAD_START_MS = 1000;

/**
 * Exports metrics every `OTEL_METRIC_EXPORT_INTERVAL`, one export at a time. The stock periodic reader starts the next
 * beside one that it has stopped waiting for, and its flush waits out the one under way before it begins.
 */
export class PushReader extends MetricReader {
  readonly #line: ExportLine<ResourceMetrics>;
  readonly #intervalMs = otelMillis('METRIC_EXPORT_INTERVAL', 1) ?? 60_000;
  readonly #timeoutMs = otelExportTimeout('METRIC_EXPORT_TIMEOUT');
  #interval: NodeJS.Timeout | undefined;
  #turn: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;

  constructor(destination: Destination<PushMetricExporter>) {
    const { exporter } = destination;
    super({
      aggregationSelector: exporter.selectAggregation?.bind(exporter),
      aggregationTemporalitySelector: exporter.selectAggregationTemporality?.bind(exporter),
    });
    this.#line = new ExportLine('METRICS', destination, this.#timeoutMs);
  }

  protected override onInitialized(): void {
    this.#interval = setInterval(this.#onDue, this.#intervalMs).unref();
  }

  protected async onForceFlush(): Promise<void> {
    clearTimeout(this.#turn);
    await this.#line.flush(async (until) => {
      // Prometheus refuses samples that arrive out of order, so the export under way gets a head start.
      if (this.#running) await withDeadline(this.#running, HEAD_START_MS, () => {});
      await this.#export(CALLBACK_TIMEOUT_IN_FLUSH_MS, until);
    });
    // A tick that fell due meanwhile would start an export as the process ends.
    this.#interval?.refresh();
  }

  protected async onShutdown(): Promise<void> {
    clearInterval(this.#interval);
    this.#interval = undefined;
    await this.onForceFlush();
    this.#line.close();
  }

  readonly #onDue = (): void => {
    clearTimeout(this.#turn);
    if (this.#running || this.#line.isFlushing) return;
    if (!this.#line.isFree) {
      this.#turn = setTimeout(this.#onDue, PAUSE_MS).unref();
      return;
    }
    this.#running = this.#export(Math.min(CALLBACK_TIMEOUT_MS, this.#intervalMs)).then(() => {
      this.#running = undefined;
    });
  };

  async #export(callbackTimeoutMs: number, until?: number): Promise<void> {
    try {
      const timeoutMillis = Math.min(callbackTimeoutMs, this.#timeoutMs);
      const { resourceMetrics, errors } = await this.collect({ timeoutMillis });
      for (const error of errors) reportFault('metrics.callback', error);
      if (resourceMetrics.scopeMetrics.length > 0) await this.#line.send(resourceMetrics, 1, until);
    } catch (error) {
      reportFault('metrics.collect', error);
    }
  }
}
