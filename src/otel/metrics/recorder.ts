import { type Attributes, type Context, type Meter, type MetricOptions, ValueType } from '@opentelemetry/api';
import { countDropped, guard, reportFault } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { attributesOf, type Instrument, type InstrumentKind } from '../../metrics/instrument';
import type { InstrumentSeries } from '../../metrics/instrument-series';
import type { Scope } from './scope';

type Write = (value: number, attributes?: Attributes, context?: Context) => void;

export const METHODS = {
  COUNTER: ['createCounter', 'add'],
  UP_DOWN_COUNTER: ['createUpDownCounter', 'add'],
  GAUGE: ['createGauge', 'record'],
  HISTOGRAM: ['createHistogram', 'record'],
} as const;

/** An SDK that is handed values. */
export interface Outlet {
  /** A `reader`'s gets the store's series, a `view`'s takes the store's place, a `foreign` one gets all as it is. */
  readonly role: 'reader' | 'view' | 'foreign';
  /** Its own instrument, made with `create`, if it wants this one. */
  open(scope: Scope, kind: InstrumentKind, create: (meter: Meter) => object): object | undefined;
}

/** What stands behind one counter, up-down counter, gauge or histogram of the app. */
export interface Recorder {
  /** What the app holds. Its method never throws, and needs no `this`. */
  readonly handle: object;
  copyTo(outlet: Outlet): void;
}

/** With no `instrument`, values go only to another SDK. */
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
  const copies: { role: Outlet['role']; target: Record<typeof method, Write> }[] = [];
  let stored = instrument;

  function copy(series: InstrumentSeries | undefined, ...[value, attributes, context]: Parameters<Write>): void {
    for (const { role, target } of copies) {
      if (role === 'foreign') target[method](value, attributes, context);
      else if (role === 'view') target[method](value, attributesOf(attributes) as Attributes, context);
      else if (series) target[method](value, series.attributes as Attributes, context);
    }
  }

  const write: Write = (value, attributes, context) => {
    if (typeof value !== 'number' || !((value >= lowest && value <= Number.MAX_VALUE) || takesAnyNumber)) {
      return countDropped('invalid_values');
    }
    try {
      const series = stored?.series(attributes);
      series?.record(whole ? Math.trunc(value) : value);
      if (copies.length > 0) copy(series, value, attributes, context);
    } catch (error) {
      reportFault('metrics.record', error);
    }
  };

  return {
    handle: { [method]: write },
    copyTo({ role, open }) {
      if (role !== 'foreign' && !instrument) return;
      const target = guard('metrics.record', () => open(scope, kind, (meter) => meter[create](name, options)));
      if (!target) return;
      // Another SDK comes last, since it may throw on attributes that we take.
      copies[role === 'foreign' ? 'push' : 'unshift']({ role, target: target as Record<typeof method, Write> });
      if (role !== 'view') return;
      if (stored?.clear()) warnOnce(`late view ${name}`, `${name} had values before its view came, and starts afresh`);
      stored = undefined;
    },
  };
}
