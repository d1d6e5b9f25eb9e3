import { Worker } from 'node:worker_threads';
import { describeError } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { sinceStart } from '../../core/time/process-time';
import { ambientWork } from '../../work/current';
import type { Work } from '../../work/work';
import { borrowSession, inspector } from '../inspector-session';
import { createStackReader, createTitler, fileOfMasking, fromNamedFunction, MAX_STACK_LENGTH, stackOf } from './frames';
import { atLastMoment, type LastMoment } from './last-moment';
import type { Look } from './looks';
import {
  ASKED,
  BEAT,
  CELLS,
  CLOSING,
  ENDED,
  ENDING,
  HOOK,
  KEPT,
  LENGTH,
  LOOKING,
  NO_FRAME,
  NONE,
  OFF,
  OPEN,
  PAUSED,
  PROGRAM,
  READY,
  SESSION,
  STARVED,
} from './watchdog-program';

/** The longest that the main thread waits for the watchdog to close its session: after a stall, and at the end. */
const [CLOSE_WAIT_MS, END_WAIT_MS] = [50, 1000];

/** What the main thread was doing during a stall. */
export interface Sighting {
  /** Not masked. */
  readonly stack?: string;
  readonly title?: string | undefined;
  readonly work: Work | undefined;
}

/** Whether something other than code has held the main thread up since the last beat. These interrupt the app's code. */
export interface Excuses {
  /** By a debugger. */
  isPaused(): boolean;
  isStarved(): boolean;
}

class WatchdogThread extends Worker {}

/** Whether a thread is ours, and so none of the app's. */
export const isWatchdog = (thread: unknown): boolean => thread instanceof WatchdogThread;

/** A thread that has the main thread note its stack when the beats stop, and for a profile. */
export class Watchdog {
  readonly #cells = new Int32Array(new SharedArrayBuffer(4 * CELLS));
  readonly #text = new Uint16Array(new SharedArrayBuffer(2 * MAX_STACK_LENGTH));
  readonly #thread: Worker;
  readonly #lastMoment: LastMoment;
  readonly #titleOf: ReturnType<typeof createTitler>;
  #sighting: Sighting | undefined;
  /** The frames from which the sighting's stack was written. */
  #sites: NodeJS.CallSite[] | undefined;
  /** The work that was current at the previous look in this stall, if that look found no frame. */
  #suspect: Work | undefined;
  /** A profile's looks, and those since the last beat, whose frames still hold the app's objects. */
  #profile: { looks: Look[]; fresh: { atMs: number; work: Work | undefined; sites: NodeJS.CallSite[] }[] } | undefined;

  /** `undefined`, and one log line, where there can be none. */
  static start(threshold: number, excuses: Excuses): Watchdog | undefined {
    try {
      if (Reflect.has(process, 'permission')) return Watchdog.#giveUp("Node's permission model is on");
      if (!process.features.inspector) return Watchdog.#giveUp('this Node has no inspector');
      return new Watchdog(threshold, excuses);
    } catch (error) {
      return Watchdog.#giveUp(describeError(error));
    }
  }

  static #giveUp(reason: string): undefined {
    warnOnce('stalls.capture', `stalls are recorded without stacks (stalls.capture: false silences this): ${reason}`);
  }

  private constructor(threshold: number, excuses: Excuses) {
    inspector();
    const readStack = createStackReader();
    const maskFile = fileOfMasking();
    this.#titleOf = createTitler(maskFile);
    // This runs between any two steps of the app. It must run none of the app's code, and no regular expression,
    // which would change `RegExp.$1`.
    const hook = (beat?: number): void => {
      if (beat === undefined) {
        const atMs = sinceStart();
        if (Atomics.compareExchange(this.#cells, LOOKING, ASKED, READY) !== ASKED || excuses.isPaused()) return;
        return void this.#profile?.fresh.push({
          atMs,
          work: ambientWork(),
          sites: Array.from(readStack(hook)).slice(1),
        });
      }
      if (beat !== Atomics.load(this.#cells, BEAT)) return;
      if (excuses.isPaused()) return void Atomics.store(this.#cells, LENGTH, PAUSED);
      // The first frame is the evaluation's own.
      this.#note(Array.from(readStack(hook)).slice(1));
      // The stack is kept all the same: the code may yet run for long enough to be blamed.
      Atomics.store(this.#cells, STARVED, Number(excuses.isStarved()));
    };
    Object.defineProperty(globalThis, Symbol.for(HOOK), { value: hook, configurable: true });
    this.#thread = new WatchdogThread(PROGRAM, {
      eval: true,
      name: 'otel-actuator watchdog',
      workerData: { cells: this.#cells, text: this.#text, threshold, maskFile },
      // No preload runs in it, and it is not piped to the app's streams.
      execArgv: [],
      env: {},
      stdout: true,
      stderr: true,
    });
    this.#thread.on('error', (error) => Watchdog.#giveUp(describeError(error))).unref();
    this.#thread.on('exit', () => Atomics.store(this.#cells, SESSION, NONE));
    // A process that ends with a session open says on stderr that it waits for a debugger.
    this.#lastMoment = atLastMoment(() => this.#endSession());
  }

  #awaitClosing(state: number, waitMs: number): void {
    this.#thread.postMessage(undefined);
    Atomics.wait(this.#cells, SESSION, state, waitMs);
  }

  #endSession(): void {
    const before = Atomics.exchange(this.#cells, SESSION, ENDING);
    if (before === NONE || before === ENDED) Atomics.store(this.#cells, SESSION, ENDED);
    else this.#awaitClosing(ENDING, END_WAIT_MS);
  }

  /** After a stall, closes the session unless that would renumber the heap: see inspector-session.ts. */
  #settleSession(): void {
    const state = Atomics.load(this.#cells, SESSION);
    if (state === OPEN) {
      const heapHasIds = borrowSession().giveBack();
      Atomics.store(this.#cells, SESSION, heapHasIds ? KEPT : CLOSING);
      // Waits, so that the app cannot take its first snapshot just before the session closes.
      if (!heapHasIds) this.#awaitClosing(CLOSING, CLOSE_WAIT_MS);
    }
    // An `exit` listener may take a last snapshot.
    else if (state === KEPT) this.#lastMoment.stayLast();
    // The process has outlived a signal to itself.
    else if (state === ENDED) Atomics.store(this.#cells, SESSION, NONE);
  }

  #note(sites: NodeJS.CallSite[]): void {
    // After native code that ended its turn, and between two promise callbacks, the stack has at most Node's frames.
    if (sites.every((site) => site.getFileName()?.startsWith('node:') ?? !site.isEval()))
      return void this.#noteNoFrame();
    const stack = stackOf(sites);
    this.#sites = sites;
    this.#sighting = { stack, work: ambientWork() };
    for (let at = 0; at < stack.length; at++) this.#text[at] = stack.charCodeAt(at);
    Atomics.store(this.#cells, LENGTH, stack.length);
  }

  #noteNoFrame(): void {
    if (this.#sighting?.stack) return;
    const work = ambientWork();
    // Between two callbacks the context may already be the next one's, so work is blamed only if two looks see it.
    if (work && work === this.#suspect) this.#sighting = { work };
    this.#suspect = work;
    Atomics.store(this.#cells, LENGTH, NO_FRAME);
  }

  /** Says that the loop turns. Returns what was seen since the last beat. */
  beat(): Sighting | undefined {
    Atomics.add(this.#cells, BEAT, 1);
    Atomics.store(this.#cells, LENGTH, 0);
    const sighting = this.#sighting && { ...this.#sighting, title: this.#titleOf(this.#sites ?? []) };
    this.#sighting = undefined;
    this.#sites = undefined;
    this.#suspect = undefined;
    this.#nameLooks();
    // A profile needs the session open.
    if (!this.#profile) this.#settleSession();
    return sighting;
  }

  #nameLooks(): void {
    for (const { atMs, work, sites } of this.#profile?.fresh.splice(0) ?? [])
      this.#profile?.looks.push({ atMs, work, title: this.#titleOf(fromNamedFunction(sites)), stack: stackOf(sites) });
  }

  /** Looks at the main thread about 50 times a second, for `ms` at most. The returned function ends that. */
  startLooking(ms: number): () => Look[] {
    const looks: Look[] = [];
    this.#profile = { looks, fresh: [] };
    Atomics.store(this.#cells, LOOKING, READY);
    this.#thread.postMessage(ms);
    return () => {
      Atomics.store(this.#cells, LOOKING, OFF);
      this.#nameLooks();
      this.#profile = undefined;
      return looks;
    };
  }

  stop(): void {
    Reflect.deleteProperty(globalThis, Symbol.for(HOOK));
    this.#lastMoment.remove();
    this.#endSession();
    void this.#thread.terminate();
  }
}
