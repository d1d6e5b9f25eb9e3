import type { Attributes } from '@opentelemetry/api';
import { reportFault } from '../core/faults';

/** The part of the SDK's `ReadableSpan` that we read. */
export interface EndedSpan {
  readonly kind: number;
  readonly attributes: Attributes;
  readonly status: { readonly code: number };
  readonly duration: readonly [seconds: number, nanoseconds: number];
  spanContext(): { traceId: string; spanId: string; traceFlags: number };
}

/** What a span of our own instrumentation stands for. */
export interface SpanSubject {
  finish(): void;
  isLeftOut(): boolean;
}

const SUBJECT = Symbol('otel-actuator.subject');
const KEPT: SpanSubject = { finish() {}, isLeftOut: () => false };
const LEFT_OUT: SpanSubject = { finish() {}, isLeftOut: () => true };

interface Linked {
  [SUBJECT]?: SpanSubject;
}

export function linkSpan(span: object, subject: SpanSubject): void {
  (span as Linked)[SUBJECT] = subject;
}

/** Whether the span's request turned out to be a probe or a scrape, which must not be exported. */
export function isSpanLeftOut(span: object): boolean {
  return (span as Linked)[SUBJECT]?.isLeftOut() === true;
}

/**
 * Derives the HTTP server and client timers from spans. Add it to an SDK of your own when you do not call `start()`.
 * While `start()` runs it passes over the spans of other instrumentation, so that each request is counted once.
 *
 * @example new NodeSDK({ spanProcessors: [new HttpSpanProcessor()] });
 */
export class HttpSpanProcessor {
  onStart(): void {}

  onEnd(span: EndedSpan): void {
    try {
      const subject = (span as Linked)[SUBJECT];
      if (subject !== undefined) {
        // A span may wait in an export queue, where it must not hold on to a socket.
        linkSpan(span, subject.isLeftOut() ? LEFT_OUT : KEPT);
        subject.finish();
      } else if ((span.attributes['http.request.method'] ?? span.attributes['http.method']) !== undefined) {
        linkSpan(span, KEPT);
        (require('./foreign-spans') as typeof import('./foreign-spans')).recordForeignSpan(span);
      }
    } catch (error) {
      reportFault('http.span', error);
    }
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {}
}
