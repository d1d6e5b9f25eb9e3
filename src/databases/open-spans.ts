import { SpanKind } from '@opentelemetry/api';
import type { Listeners } from '../core/lists/listeners';
import { late } from '../core/loading/late';
import { undoAll } from '../core/teardown';
import { clock } from '../core/time/clock';
import { isUnobserved } from '../core/unobserved';
import type { BegunSpan, EndedSpan } from '../work/events';
import type { Step } from '../work/step-list';
import { OUR_SCOPE } from './counted-once';

const spanSubject = late<typeof import('./span-subject')>(() => require('./span-subject'));

const openSteps = new WeakMap<object, Step>();

function open({ span, work }: BegunSpan): void {
  if (span.kind !== SpanKind.CLIENT && span.kind !== SpanKind.PRODUCER) return;
  const steps = span.instrumentationScope.name === OUR_SCOPE || isUnobserved() ? undefined : work.stepsWhileRunning();
  const subject = steps && new (spanSubject().SpanSubject)(span);
  if (steps && subject?.isCovered === false) openSteps.set(span, steps.open(subject, clock.now()));
}

/** Makes an open step of each call that another library reports as a span, until the returned function is called. */
export function followOpenSpans(spans: {
  spanBegan: Listeners<BegunSpan>;
  spanEnded: Listeners<EndedSpan>;
}): () => void {
  return undoAll([spans.spanBegan.add(open), spans.spanEnded.add(({ span }) => openSteps.get(span)?.close())]);
}
