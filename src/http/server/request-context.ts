import { requestStorage } from './current-request';
import type { Stage } from './served-request';

/** Lets `currentRequest()` find the request with no argument: in its span's context, or else in a storage of ours. */
export class RequestContext {
  #spanStage: Stage | undefined;

  readonly enter: Stage = (served, next, event) =>
    this.#spanStage !== undefined && event === 'request' && !served.leftOut
      ? this.#spanStage(served, next, event)
      : requestStorage.run(served, next);

  /** Until the returned function is called, as it is when another SDK takes over. */
  traceWith(stage: Stage): () => void {
    this.#spanStage = stage;
    return () => {
      this.#spanStage = undefined;
    };
  }

  close(): void {
    requestStorage.disable();
  }
}
