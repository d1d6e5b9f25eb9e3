// With no plugin, an operation's error is shown in the exchange but has no part in the request's result. `blame()` would
// give it one: it names the `error_type` of a 500, and turns a client's leaving into a failure.
import type { HttpEvents } from '../http/events';
import type { ServedRequest } from '../http/server/served-request';
import { WorkNote } from '../work/work';

const inner = new WorkNote<{ readonly error: unknown; readonly isFault: boolean; isShown?: boolean }>();

/** The first counts, but the server's fault goes before a client's mistake. */
export function noteInnerError(served: ServedRequest, error: unknown, isFault: boolean): void {
  const before = inner.of(served);
  if (before === undefined || (isFault && !before.isFault)) inner.set(served, { error, isFault });
}

function setError(served: { error: unknown }, error: unknown): void {
  served.error = error;
}

/**
 * The listeners that `setUp` adds to `events.ended` see an operation's error as that of a request which has none. No
 * other does: a span or a finding would give it as the cause of a 500.
 */
export function showingInnerErrors<Result>(events: HttpEvents, setUp: () => Result): Result {
  events.ended.add((served) => {
    const noted = inner.of(served);
    if (noted === undefined || served.error !== undefined) return;
    noted.isShown = true;
    setError(served, noted.error);
  });
  const result = setUp();
  events.ended.add((served) => {
    if (inner.of(served)?.isShown) setError(served, undefined);
  });
  return result;
}
