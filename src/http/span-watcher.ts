import { type Context, type HrTime, SpanKind, trace } from '@opentelemetry/api';
import type { ReadableSpan, Span, SpanProcessor } from '@opentelemetry/sdk-trace';
import { reportFault } from '../core/faults';
import { clock } from '../core/time/clock';
import { isUnobserved } from '../core/unobserved';
import type { HttpEvents } from './events';
import { ambientRequest } from './server/current-request';
import type { ServedRequest } from './server/served-request';

/** The request in which each open span began. An SDK may have been given two of our processors: the first one counts. */
const owners = new WeakMap<object, ServedRequest | null>();

export const millisOf = (time: HrTime): number => time[0] * 1000 + time[1] / 1e6;

/** Under the stable or the older attribute name. */
export const httpMethodOf = ({ attributes }: ReadableSpan): unknown =>
  attributes['http.request.method'] ?? attributes['http.method'];

/** Finds the request of each span, and announces its end. */
export class SpanWatcher implements SpanProcessor {
  readonly #events: HttpEvents;

  constructor(events: HttpEvents) {
    this.#events = events;
  }

  onStart(span: Span, parent: Context): void {
    if (isUnobserved()) return;
    owners.set(span, owners.get(trace.getSpan(parent) ?? span) ?? ambientRequest() ?? null);
  }

  onEnd(span: ReadableSpan): void {
    try {
      const request = owners.get(span);
      if (request === undefined) return;
      owners.delete(span);
      const isHttp = (span.kind === SpanKind.SERVER || span.kind === SpanKind.CLIENT) && httpMethodOf(span);
      if (isHttp || (span.kind === SpanKind.SERVER && span.instrumentationScope.name === 'otel-actuator')) return;
      const durationMs = millisOf(span.duration);
      this.#events.spanEnded.emit({
        span,
        request: request ?? undefined,
        startMs: clock.now() - durationMs,
        durationMs,
      });
    } catch (error) {
      reportFault('http.span', error);
    }
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}
}
