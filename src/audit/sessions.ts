import { countDropped } from '../core/faults';

const MAX_SESSIONS = 20_000;
/** After this long without a request, a principal counts as having signed in anew. */
const IDLE_MS = 30 * 60_000;

/** When each principal and session was last seen, the least recent first. */
const lastSeen = new Map<string, number>();

/** Notes a request, and says whether it is the first of this principal in this session. */
export function isFirstSight(principal: string, session: string | undefined, nowMs: number): boolean {
  const key = `${principal.length}:${principal}${session ?? ''}`;
  const seenMs = lastSeen.get(key);
  lastSeen.delete(key);
  lastSeen.set(key, nowMs);
  if (lastSeen.size > MAX_SESSIONS) {
    const [oldest, oldestMs] = lastSeen.entries().next().value as [string, number];
    lastSeen.delete(oldest);
    if (nowMs - oldestMs < IDLE_MS) countDropped('audit_sessions');
  }
  // A session id says by itself when a session is new.
  return seenMs === undefined || (session === undefined && nowMs - seenMs >= IDLE_MS);
}

export function forgetSessions(): void {
  lastSeen.clear();
}
