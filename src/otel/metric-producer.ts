import { type HrTime, ValueType } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { emptyResource } from '@opentelemetry/resources';
import {
  AggregationTemporality,
  type CollectionResult,
  DataPointType,
  type MetricData,
  type MetricProducer,
} from '@opentelemetry/sdk-metrics';
import { settings } from '../config/settings';
import { reportFault } from '../core/faults';
import { type Descriptor, type HistogramFamily, type Labels, labelKey, type ValueFamily } from '../metrics/family';
import { readOwnFamilies } from '../metrics/registry';
import { metricName } from '../prometheus/names';

const PROCESS_START = millisToHrTime(Math.floor(performance.timeOrigin));

const descriptorOf = ({ name, help, unit = '' }: Descriptor): MetricData['descriptor'] => ({
  name,
  description: help,
  unit,
  valueType: ValueType.DOUBLE,
});

/** Hands our own metrics to one OpenTelemetry reader. With `delta` it remembers what that reader last saw. */
export class OwnMetricProducer implements MetricProducer {
  readonly #delta: boolean;
  readonly #lastSeen = new Map<string, readonly number[]>();
  #start = PROCESS_START;
  #end = PROCESS_START;

  constructor(delta: boolean) {
    this.#delta = delta;
  }

  async collect(): Promise<CollectionResult> {
    if (this.#delta) this.#start = this.#end;
    this.#end = millisToHrTime(Date.now());
    const metrics = readOwnFamilies(reportFault).flatMap((family) =>
      family.type === 'histogram' ? this.#histogram(family) : [this.#values(family)],
    );
    const scopeMetrics = [{ scope: { name: 'otel-actuator' }, metrics }];
    return { resourceMetrics: { resource: emptyResource(), scopeMetrics }, errors: [] };
  }

  #common(family: Descriptor): Pick<MetricData, 'descriptor' | 'aggregationTemporality'> {
    const aggregationTemporality = this.#delta ? AggregationTemporality.DELTA : AggregationTemporality.CUMULATIVE;
    return { descriptor: descriptorOf(family), aggregationTemporality };
  }

  #point<T>(labels: Labels, value: T): { attributes: Labels; startTime: HrTime; endTime: HrTime; value: T } {
    return { attributes: { ...settings().tags, ...labels }, startTime: this.#start, endTime: this.#end, value };
  }

  #values(family: ValueFamily): MetricData {
    if (family.type === 'gauge') {
      const dataPoints = family.points.map(({ labels, value }) => this.#point(labels, value));
      return { ...this.#common(family), dataPointType: DataPointType.GAUGE, dataPoints };
    }
    const dataPoints = family.points.map(({ labels, value }) =>
      this.#point(labels, this.#reported(family, labels, [value])[0] as number),
    );
    return { ...this.#common(family), dataPointType: DataPointType.SUM, isMonotonic: true, dataPoints };
  }

  #histogram(family: HistogramFamily): MetricData[] {
    const dataPoints = family.points.map(({ labels, bounds, counts: live, sum: total }) => {
      const totals = [total, ...Array.from(live).slice(0, bounds.length + 1)];
      const [sum, ...counts] = this.#reported(family, labels, totals);
      const count = counts.reduce((all, one) => all + one, 0);
      return this.#point(labels, { buckets: { boundaries: [...bounds], counts }, sum, count });
    });
    // A histogram's own `max` covers the reader's interval; ours is a window, so it travels as the gauge it scrapes as.
    const max = this.#values({
      name: `${metricName(family)}_max`,
      help: `The largest recent value of ${family.name}.`,
      type: 'gauge',
      points: family.points.map(({ labels, max = 0 }) => ({ labels, value: max })),
    });
    return [{ ...this.#common(family), dataPointType: DataPointType.HISTOGRAM, dataPoints }, max];
  }

  #reported(family: Descriptor, labels: Labels, totals: readonly number[]): readonly number[] {
    if (!this.#delta) return totals;
    const key = `${family.name} ${labelKey(labels)}`;
    const before = this.#lastSeen.get(key) ?? [];
    this.#lastSeen.set(key, totals);
    const changes = totals.map((total, index) => total - (before[index] ?? 0));
    // A total that fell was reset, so all of it is new.
    return changes.some((change) => change < 0) ? totals : changes;
  }
}
