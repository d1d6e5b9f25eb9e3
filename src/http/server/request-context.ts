import { AsyncLocalStorage } from 'node:async_hooks';
import { ambient } from './current-request';
import type { ServedRequest } from './served-request';
import { type Stage, stages } from './server-hook';

/** Carries the requests that have no span of ours. It costs nothing until the first of them. */
const storage = new AsyncLocalStorage<ServedRequest>();
let spanStage: Stage | undefined;

const enter: Stage = (served, next, event) => {
  const traced = event === 'request' && !served.ignored && !served.leftOut;
  return spanStage !== undefined && traced ? spanStage(served, next, event) : storage.run(served, next);
};

export function useSpanStage(stage: Stage | undefined): void {
  spanStage = stage;
}

/** Lets `currentRequest()` find the request with no argument, until the returned function is called. */
export function propagateRequests(): () => void {
  stages.context = enter;
  ambient.fromStorage = () => storage.getStore();
  return () => {
    stages.context = undefined;
    storage.disable();
  };
}
