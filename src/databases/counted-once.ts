import { type Context, trace } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import { ambientWork } from '../work/current';
import { watch } from './watch';

export const OUR_SCOPE = 'otel-actuator';

/** The contexts of the spans around a call that is counted: Knex's around pg's, Mongoose's around MongoDB's. */
const enclosing = new WeakSet<object>();

const isDatabaseSpan = ({ attributes }: Partial<ReadableSpan>): boolean =>
  attributes !== undefined && (attributes['db.system.name'] ?? attributes['db.system']) !== undefined;

/** Notes that we time a driver's call which began in `context`. */
export function noteDriverCall(context: Context): void {
  // A request's own context would make its span on being asked for it.
  if (context === ambientWork()?.frame?.context) return;
  const span = trace.getSpan(context) as ReadableSpan | undefined;
  if (span !== undefined && isDatabaseSpan(span)) enclosing.add(span.spanContext());
}

/** Whether a span that has ended stands for a database call which a driver, or a span inside this one, has reported. */
export function isReportedByDriver(span: ReadableSpan): boolean {
  if (!isDatabaseSpan(span)) return false;
  const { name } = span.instrumentationScope;
  if (name === OUR_SCOPE) return true;
  if (span.parentSpanContext !== undefined) enclosing.add(span.parentSpanContext);
  return (watch.isOn && watch.scopes.has(name)) || enclosing.has(span.spanContext());
}
