import { createHash, timingSafeEqual } from 'node:crypto';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { lateVariablesOf } from '../../config/late-variables';
import { settings } from '../../config/settings';
import { guard } from '../../core/faults';
import { log } from '../../core/log';
import type { Teardown } from '../../core/teardown';
import { firstReady } from '../../health/availability';

/** How the members of a group tell each other of a token that came late, by its digest. */
export interface TokenBoard {
  post(digest: Uint8Array): void;
  /** `hasOwn`: this process started with a token. */
  read(hasOwn: boolean): Uint8Array | undefined;
}

/** Both are published inside the call that listens or forks, and so before anyone can connect. */
const MOMENTS = ['tracing:net.server.listen:asyncStart', 'child_process'];

let board: TokenBoard | undefined;
let posted: string | undefined;

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

function postLateToken(): void {
  const { token } = settings();
  if (!board || token === undefined || token === posted || !lateVariablesOf(settings())?.hasLateToken) return;
  posted = token;
  guard('management.token', () => board?.post(digestOf(token)));
}

/** This process's token, also one that was set after the options were read. */
export function ownToken(): string | undefined {
  lateVariablesOf(settings())?.catchUpOnToken(log.warn);
  postLateToken();
  return settings().token;
}

/** The test for the token in force; `undefined` while there is none. */
export function tokenTest(): ((candidate: string) => boolean) | undefined {
  const token = ownToken();
  const late = lateVariablesOf(settings());
  // The process that holds the port may be a primary that never loads the app's `.env`.
  const shared = board && !late?.hasLateToken && !late?.tokenIsFixed ? board.read(token !== undefined) : undefined;
  const digest = shared ?? (token === undefined ? undefined : digestOf(token));
  return digest && ((candidate) => timingSafeEqual(digestOf(candidate), digest));
}

export function useTokenBoard(next: TokenBoard | undefined): void {
  board = next;
  posted = undefined;
  postLateToken();
}

export function watchLateVariables(): Teardown {
  const catchUp = (): void =>
    guard('management.token', () => {
      lateVariablesOf(settings())?.catchUp(log.warn);
      postLateToken();
    });
  for (const moment of MOMENTS) subscribe(moment, catchUp);
  const remove = firstReady.add(catchUp);
  return () => {
    for (const moment of MOMENTS) unsubscribe(moment, catchUp);
    remove();
  };
}
