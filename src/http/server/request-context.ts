import { late } from '../../core/loading/late';
import { nextTick } from '../../core/time/real-time';
import { bindEmitter, type Frame, frames } from '../../tracing/frames';
import { finish } from './requests';
import type { ServedRequest, Stage } from './served-request';

const foreignSpan = late<typeof import('./foreign-span')>(() => require('./foreign-span'));

/** Runs the app's handler in `frame`, and later the listeners of its request and response. */
export function serveIn(frame: Frame, served: ServedRequest, next: () => boolean): boolean {
  served.enter(frame);
  bindEmitter(frame, served.request);
  return frames.run(frame, next);
}

/**
 * The process may be about to end, and then no `close` event follows. The error is not caught and thrown again, since
 * Node would then quote our line in place of the app's.
 */
function finishIfUncaught(served: ServedRequest): void {
  const hear = (error: unknown): void => finish(served, error);
  process.prependOnceListener('uncaughtExceptionMonitor', hear);
  nextTick(() => process.off('uncaughtExceptionMonitor', hear));
}

/** Who makes the spans of served requests. */
export interface ServerTracing {
  /** Whether an instrumentation that was handed to our SDK makes the spans of HTTP/1 requests. */
  isTaken(): boolean;
  serveInSpan(served: ServedRequest, next: () => boolean): boolean;
}

/** Lets `currentRequest()` find the request with no argument, and has a span cover it. */
export class RequestContext {
  #tracing: ServerTracing | undefined;
  #isForeign = false;

  readonly enter: Stage = (served, next, event) => {
    const tracing = event === 'request' && !served.leftOut ? this.#tracing : undefined;
    let hasThrown = true;
    try {
      const result = this.#serve(served, next, tracing);
      hasThrown = false;
      return result;
    } finally {
      if (hasThrown && tracing) finishIfUncaught(served);
    }
  };

  #serve(served: ServedRequest, next: () => boolean, tracing: ServerTracing | undefined): boolean {
    // A span and a frame are there already when an instrumentation saw the request before we did.
    if (served.frame !== undefined) return frames.run(served.frame, next);
    if (tracing && (served.isHttp2 || !tracing.isTaken())) return tracing.serveInSpan(served, next);
    return serveIn({ context: frames.getStore()?.context, work: served }, served, () => {
      if (this.#isForeign) foreignSpan().lookForSpan(served);
      return next();
    });
  }

  /** Notes what the request inherits from its server, to tell another SDK's span from it. */
  began(served: ServedRequest): void {
    if (this.#isForeign) foreignSpan().noteInherited(served);
  }

  /** Another SDK makes the spans. What that needs is loaded ahead of the first request. */
  leaveToOthers(): void {
    this.#isForeign = true;
    foreignSpan();
  }

  /** Until the returned function is called. */
  traceWith(tracing: ServerTracing): () => void {
    this.#tracing = tracing;
    return () => {
      this.#tracing = undefined;
    };
  }
}
