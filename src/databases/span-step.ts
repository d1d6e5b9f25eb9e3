import { type Attributes, SpanStatusCode } from '@opentelemetry/api';
import type { EndedSpan } from '../work/events';
import { addStep } from '../work/steps';
import { isReportedByDriver } from './counted-once';
import { withoutLiterals } from './statements/statement';

function firstText(...values: unknown[]): string | undefined {
  return values.find((value): value is string => typeof value === 'string' && value !== '');
}

/** Under the current names of the semantic conventions, or the earlier ones. */
function statementOf(attributes: Attributes): string | undefined {
  return firstText(attributes['db.query.text'], attributes['db.statement']);
}

/** Adds another library's span. Of its attributes only the statement is shown: the others may hold parameters. */
export function addSpanStep({ span, work, startMs, durationMs }: EndedSpan): void {
  if (isReportedByDriver(span)) return;
  const { attributes } = span;
  const statement = statementOf(attributes);
  const system = firstText(attributes['db.system.name'], attributes['db.system']);
  const detail = statement && withoutLiterals(statement, system);
  const given = String(span.name);
  // Some libraries name a span after its statement, or the start of it.
  const quotesStatement = given.includes(' ') && statement?.startsWith(given.replace(/(\.{3}|…)$/, ''));
  const name = quotesStatement ? withoutLiterals(given, system) : given;
  const failed = span.status.code === SpanStatusCode.ERROR || attributes['error.type'] !== undefined;
  const subject = { kind: system === undefined ? 'span' : 'database', name, detail: detail || undefined } as const;
  addStep(work?.stepsWhileRunning(), subject, startMs, startMs + durationMs, failed);
}
