import { createHash, timingSafeEqual } from 'node:crypto';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type LateVariables, lateVariablesOf } from '../../config/late-variables';
import type { Settings } from '../../config/schema';
import { guard } from '../../core/faults';
import { late } from '../../core/loading/late';
import { log } from '../../core/log';
import type { Sharing } from '../../core/sharing';
import type { Teardown } from '../../core/teardown';
import { firstReady } from '../../health/availability';
import type { TokenBoard } from './token-board';

const inGroup = late<typeof import('./token-board')>(() => require('./token-board'));

/** Both are published inside the call that listens or forks, and so before anyone can connect. */
const MOMENTS = ['tracing:net.server.listen:asyncStart', 'child_process'];

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** The token in force: that of the options, one that was set after they were read, or one that came late to the group. */
export class Token {
  readonly #settings: Settings;
  readonly #late: LateVariables | undefined;
  readonly #board: () => TokenBoard | undefined;

  constructor(settings: Settings, sharing: Sharing) {
    this.#settings = settings;
    this.#late = lateVariablesOf(settings);
    this.#board = sharing.add((member) => {
      const board = inGroup().tokenBoard(member);
      this.#postIfLate(board);
      return board;
    });
  }

  /** This process's token, also one that was set after the options were read. */
  own(): string | undefined {
    this.#late?.catchUpOnToken(log.warn);
    this.#postIfLate();
    return this.#settings.token;
  }

  /** The test for the token in force; `undefined` while there is none. */
  test(): ((candidate: string) => boolean) | undefined {
    const token = this.own();
    // The process that holds the port may be a primary that never loads the app's `.env`.
    const board = this.#late?.hasLateToken || this.#late?.tokenIsFixed ? undefined : this.#board();
    const digest = board?.read(token !== undefined) ?? (token === undefined ? undefined : digestOf(token));
    return digest && ((candidate) => timingSafeEqual(digestOf(candidate), digest));
  }

  watchLateVariables(): Teardown {
    const catchUp = (): void =>
      guard('management.token', () => {
        this.#late?.catchUp(log.warn);
        this.#postIfLate();
      });
    for (const moment of MOMENTS) subscribe(moment, catchUp);
    const remove = firstReady.add(catchUp);
    return () => {
      for (const moment of MOMENTS) unsubscribe(moment, catchUp);
      remove();
    };
  }

  #postIfLate(board = this.#board()): void {
    const { token } = this.#settings;
    if (token !== undefined && this.#late?.hasLateToken) board?.post(digestOf(token));
  }
}
