import { underscored } from '../core/data/label-name';
import type { Family } from './family';

// OpenTelemetry's mapping to Prometheus names, with the exceptions that docs/metrics.md lists.

const UNITS: Readonly<Record<string, string>> = {
  d: 'days',
  h: 'hours',
  min: 'minutes',
  s: 'seconds',
  ms: 'milliseconds',
  us: 'microseconds',
  ns: 'nanoseconds',
  By: 'bytes',
  KiBy: 'kibibytes',
  MiBy: 'mebibytes',
  GiBy: 'gibibytes',
  TiBy: 'tebibytes',
  KBy: 'kilobytes',
  MBy: 'megabytes',
  GBy: 'gigabytes',
  TBy: 'terabytes',
  m: 'meters',
  V: 'volts',
  A: 'amperes',
  J: 'joules',
  W: 'watts',
  g: 'grams',
  Cel: 'celsius',
  Hz: 'hertz',
  '%': 'percent',
  '1': '',
};
const PER_UNITS: Readonly<Record<string, string>> = {
  s: 'second',
  m: 'minute',
  h: 'hour',
  d: 'day',
  w: 'week',
  mo: 'month',
  y: 'year',
};

type Named = Pick<Family, 'name' | 'unit' | 'type' | 'origin'>;

const spelled = (table: Readonly<Record<string, string>>, unit: string): string =>
  Object.hasOwn(table, unit) ? (table[unit] as string) : underscored(unit).replace(/^_|_$/g, '');

/** The unit as it ends a name: `seconds` for `s`, `bytes_per_second` for `By/s`, nothing for `{request}`. */
export function unitSuffix({ unit = '', type }: Named): string {
  if (unit === '1') return type === 'gauge' ? 'ratio' : '';
  const [main = '', per = ''] = unit.replace(/\{[^}]*\}/g, '').split('/');
  return [spelled(UNITS, main), per && `per_${spelled(PER_UNITS, per)}`].filter(Boolean).join('_');
}

/** The scraped name: `http.server.request.duration` in `s` is `http_server_request_duration_seconds`. */
export function metricName(family: Named): string {
  if (family.origin === 'included') return family.name;
  let name = underscored(family.name).replace(/(.)_$/, '$1');
  if (family.type === 'counter') name = name.replace(/_total$/, '');
  const suffix = unitSuffix(family);
  if (suffix && !`_${name}_`.includes(`_${suffix}_`)) name += `_${suffix}`;
  if (family.type === 'counter') name += '_total';
  return /^\d/.test(name) ? `_${name}` : name;
}

export function numberText(value: number): string {
  if (value === Number.POSITIVE_INFINITY) return '+Inf';
  return value === Number.NEGATIVE_INFINITY ? '-Inf' : `${value}`;
}

/** Whole bounds get a decimal, as Micrometer and OpenMetrics print them. */
export function boundText(bound: number): string {
  return Number.isInteger(bound) && Math.abs(bound) < 1e21 ? bound.toFixed(1) : numberText(bound);
}
