import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import type { HttpEvents } from '../http/events';
import { ambientRequest } from '../http/server/current-request';
import { stepFinders } from '../tracing/steps';
import { notable, recent, slot } from './exchange-log';
import { ExchangeRecorder } from './recording';

/** The listeners outlast the teardown, so that a request under way at `stop()` still leaves its exchange. */
export function setUpExchanges({ exchanges: options }: Settings, events: HttpEvents): Teardown {
  const recorder = new ExchangeRecorder(options);
  recent.resize(options.capacity);
  if (options.capacity === 0) notable.clear();
  if (recorder.keepsBodies) events.began.add((served) => recorder.captureBodies(served));
  if (recorder.keepsCalls) events.callEnded.add((call) => recorder.noteCall(call));
  events.ended.add((served) => recorder.record(served));
  if (!recorder.keepsSpans) return () => slot.flush();
  events.callEnded.add((call) => recorder.addCall(call));
  events.spanEnded.add((ended) => recorder.addSpan(ended));
  const removeFinder = stepFinders.add(() => recorder.stepsOf(ambientRequest()));
  return () => {
    removeFinder();
    return slot.flush();
  };
}
