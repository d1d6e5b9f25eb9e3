// With no plugin, an operation's error is shown in the exchange but has no part in the request's result. `blame()` would
// give it one: it names the `error_type` of a 500, and turns a client's leaving into a failure.
import type { ServedRequest } from '../http/server/served-request';
import { WorkNote } from '../work/work';

const inner = new WorkNote<{ readonly error: unknown; readonly isFault: boolean }>();

/** The first counts, but the server's fault goes before a client's mistake. */
export function noteInnerError(served: ServedRequest, error: unknown, isFault: boolean): void {
  const before = inner.of(served);
  if (before === undefined || (isFault && !before.isFault)) inner.set(served, { error, isFault });
}

/** For a request whose result is final, before its exchange is taken. An error of its own keeps its place. */
export function showInnerError(served: ServedRequest): void {
  const noted = inner.of(served);
  if (noted !== undefined) (served as { error: unknown }).error ??= noted.error;
}
