import { type Attributes, type Context, type MetricOptions, ValueType } from '@opentelemetry/api';
import { countDropped, guard, reportFault } from '../../core/faults';
import type { Instrument, InstrumentKind } from '../../metrics/instrument';
import type { InstrumentSeries } from '../../metrics/instrument-series';
import { meterOf, type Outlet, type Scope } from './observables';

type Write = (value: number, attributes?: Attributes, context?: Context) => void;

const METHODS = {
  COUNTER: ['createCounter', 'add'],
  UP_DOWN_COUNTER: ['createUpDownCounter', 'add'],
  GAUGE: ['createGauge', 'record'],
  HISTOGRAM: ['createHistogram', 'record'],
} as const;

/** What stands behind one counter, up-down counter, gauge or histogram of the app. */
export interface Recorder {
  readonly kind: InstrumentKind;
  /** What the app holds. Its method never throws, and needs no `this`. */
  readonly handle: object;
  /** Sets the SDKs that get each value too. */
  copyTo(outlets: readonly Outlet[]): void;
}

/** With no `instrument`, values go only to the outlets. */
export function createRecorder(
  scope: Scope,
  kind: InstrumentKind,
  name: string,
  options: MetricOptions,
  instrument: Instrument | undefined,
): Recorder {
  const [create, method] = METHODS[kind];
  const whole = options.valueType === ValueType.INT;
  const lowest = kind === 'COUNTER' || kind === 'HISTOGRAM' ? 0 : -Number.MAX_VALUE;
  // One NaN would spoil a sum for good; a gauge gets over it.
  const takesAnyNumber = kind === 'GAUGE' && !whole;
  let copies: { outlet: Outlet; target: Record<typeof method, Write> }[] = [];

  function copy(series: InstrumentSeries | undefined, ...[value, attributes, context]: Parameters<Write>): void {
    for (const { outlet, target } of copies) {
      if (outlet.foreign) target[method](value, attributes, context);
      else if (series) target[method](value, series.attributes as Attributes, context);
    }
  }

  const write: Write = (value, attributes, context) => {
    if (typeof value !== 'number' || !((value >= lowest && value <= Number.MAX_VALUE) || takesAnyNumber)) {
      return countDropped('invalid_values');
    }
    try {
      const series = instrument?.series(attributes);
      series?.record(whole ? Math.trunc(value) : value);
      if (copies.length > 0) copy(series, value, attributes, context);
    } catch (error) {
      reportFault('metrics.record', error);
    }
  };

  return {
    kind,
    handle: { [method]: write },
    copyTo(outlets) {
      // Another SDK comes last, since it may throw on attributes that we take.
      const accepting = outlets.filter((one) => one.accepts(scope)).sort((a, b) => +!!a.foreign - +!!b.foreign);
      copies = accepting.flatMap((outlet) => {
        const known = copies.find((one) => one.outlet === outlet);
        const target = known?.target ?? guard('metrics.record', () => meterOf(outlet, scope)[create](name, options));
        return target ? [{ outlet, target: target as Record<typeof method, Write> }] : [];
      });
    },
  };
}
