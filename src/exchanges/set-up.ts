import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import type { HttpEvents } from '../http/events';
import { keepFailedCalls } from '../work/failed-calls';
import { kept, slot } from './exchange-log';
import { ExchangeRecorder } from './recording';

/** The listeners outlast the teardown, so that a request under way at `stop()` still leaves its exchange. */
export function setUpExchanges({ exchanges: options }: Settings, events: HttpEvents): Teardown {
  const recorder = new ExchangeRecorder(options);
  kept.resize(options.capacity);
  if (recorder.keepsBodies) events.began.add((served) => recorder.captureBodies(served));
  if (recorder.keepsCalls) events.callEnded.add((call) => recorder.noteCall(call));
  events.ended.add((served) => recorder.record(served));
  const stopKeeping = keepFailedCalls(options.include.includes('error'));
  return () => {
    stopKeeping();
    return slot.flush();
  };
}
