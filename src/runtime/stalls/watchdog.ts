import Module from 'node:module';
import { runInNewContext } from 'node:vm';
import { Worker } from 'node:worker_threads';
import { describeError } from '../../core/faults';
import { late } from '../../core/loading/late';
import { warnOnce } from '../../core/log';
import { ambientRequest } from '../../http/server/current-request';
import type { ServedRequest } from '../../http/server/served-request';
import { maskFrames } from '../../redaction/stack';

// A Node that was built without the inspector throws as this loads.
const inspector = late<typeof import('node:inspector')>(() => require('node:inspector'));

const HOOK = 'otel-actuator.stall';
const MAX_FRAMES = 30;
const MAX_STACK_LENGTH = 8000;
/** In a loop of awaits, Node 24 has a frame on the stack at about one look in 30. */
const [QUICK_LOOKS, QUICK_LOOK_MS] = [400, 2];
const STUCK_MS = 5000;
const STUCK_LOG_INTERVAL_MS = 60_000;

/** The cells that both threads share. `LENGTH` is that of the stack's text, `PAUSED` or `NO_FRAME`. */
const [BEAT, LENGTH] = [0, 1];
const [PAUSED, NO_FRAME] = [-1, -2];

/**
 * The thread's program, as text, so that it needs no file and no bundler rewrites it.
 *
 * It counts its own wake-ups and reads no clock, so time in which the process was suspended does not count.
 * It never enables the debugger: an evaluation interrupts the main thread and runs on top of its stack. Nor does it
 * wait for the answer, since a process that exits with a session open says so on stderr.
 * It masks a stack itself, since the main thread may run no regular expression then. Where it has no file to load the
 * masking from, as in a bundle, it shows only plain names and positions.
 */
const PROGRAM = `
const { Session } = require('node:inspector');
const { writeSync } = require('node:fs');
const { cells, text, threshold, maskFile } = require('node:worker_threads').workerData;
const period = Math.min(250, Math.max(10, threshold / 5));
const askAt = Math.max(4, Math.floor((0.8 * threshold) / period));
const stuckAt = Math.max(askAt + 1, Math.ceil(Math.max(${STUCK_MS}, threshold) / period));
const logAt = stuckAt + Math.ceil(250 / period);
let beat, missed = 0, quietFor = 0;

function ask() {
  const session = new Session();
  session.connectToMainThread();
  const expression = 'globalThis[Symbol.for("${HOOK}")]?.(' + beat + ')';
  session.post('Runtime.evaluate', { expression, silent: true, disableBreaks: true });
  session.disconnect();
}

// Only after an answer, so that questions do not pile up behind a native call.
function askAgain(quickLooks) {
  if (beat !== Atomics.load(cells, ${BEAT}) || Atomics.load(cells, ${LENGTH}) > 0) return;
  if (Atomics.compareExchange(cells, ${LENGTH}, ${NO_FRAME}, 0) === ${NO_FRAME}) ask();
  if (quickLooks > 0) setTimeout(askAgain, ${QUICK_LOOK_MS}, quickLooks - 1);
}

function masked(stack) {
  try {
    return require(maskFile).maskFrames(stack);
  } catch {
    return stack.replace(/^ {4}at (?:((?:new )?[A-Za-z.<>]{1,40}) \\()?.*?(:\\d+:\\d+)?\\)?$|^.+/gm,
      (_, name = '******', position = '') => '    at ' + name + ' (******' + position + ')');
  }
}

function logStuck() {
  const length = Atomics.load(cells, ${LENGTH});
  if (length === ${PAUSED}) return;
  quietFor = ${STUCK_LOG_INTERVAL_MS} / period;
  const stack = masked(String.fromCharCode(...text.subarray(0, Math.max(0, length))))
    .replaceAll('\\n', '\\\\n')
    .replace(/[\\p{Cc}\\u2028\\u2029]/gu, ' ');
  const seconds = Math.round((missed * period) / 1000);
  try {
    writeSync(2, 'otel-actuator: the event loop has been blocked for ' + seconds + ' s and still is' +
      (stack ? ':\\\\n' + stack : length === ${NO_FRAME} ? ', in promise callbacks' : ', in native code') + '\\n');
  } catch {}
}

setInterval(() => {
  const seen = Atomics.load(cells, ${BEAT});
  missed = seen === beat ? missed + 1 : 0;
  beat = seen;
  quietFor--;
  if (missed >= logAt && quietFor <= 0) logStuck();
  if (missed === askAt || missed === stuckAt) ask();
  if (missed >= askAt) askAgain(missed === askAt ? ${QUICK_LOOKS} : 0);
}, period);
`;

/** What the main thread was doing during a stall. */
export interface Sighting {
  readonly stack?: string;
  readonly request: ServedRequest | undefined;
}

class WatchdogThread extends Worker {}

/** Whether a thread is ours, and so none of the app's. */
export const isWatchdog = (thread: unknown): boolean => thread instanceof WatchdogThread;

export const isDebuggable = (): boolean => process.features.inspector && inspector().url() !== undefined;

/** In a context of its own, so that the app's `prepareStackTrace` and `stackTraceLimit` play no part. */
function createStackReader(): (above: unknown) => NodeJS.CallSite[] {
  return runInNewContext(`
    Error.stackTraceLimit = ${MAX_FRAMES + 1};
    Error.prepareStackTrace = (_, sites) => sites;
    (above) => { const holder = {}; Error.captureStackTrace(holder, above); return holder.stack; }`);
}

/** A module's URL may hold secrets in its query, and a `data:` URL is the whole source. */
function lineOf(site: NodeJS.CallSite): string {
  const file = site.getFileName() ?? '';
  const shown = file.startsWith('data:') ? 'data:' : (file.split('?')[0] as string);
  return `    at ${file === shown ? site : String(site).split(file).join(shown)}`;
}

function fileOfMasking(): string | undefined {
  const loaded = (Module as unknown as { _cache?: Record<string, Module> })._cache ?? {};
  return Object.keys(loaded).find(
    (file) => file.endsWith('stack.js') && loaded[file]?.exports?.maskFrames === maskFrames,
  );
}

/** A thread that has the main thread note its stack when the beats stop. */
export class Watchdog {
  readonly #cells = new Int32Array(new SharedArrayBuffer(8));
  readonly #text = new Uint16Array(new SharedArrayBuffer(2 * MAX_STACK_LENGTH));
  readonly #thread: Worker;
  #sighting: Sighting | undefined;
  /** The request of the last look, since the last beat, that found no frame. */
  #suspect: ServedRequest | undefined;

  /** `undefined`, and one log line, where there can be none. `isPaused` tells whether a debugger holds the thread. */
  static start(threshold: number, isPaused: () => boolean): Watchdog | undefined {
    try {
      if (Reflect.has(process, 'permission')) return Watchdog.#giveUp("Node's permission model is on");
      if (!process.features.inspector) return Watchdog.#giveUp('this Node has no inspector');
      return new Watchdog(threshold, isPaused);
    } catch (error) {
      return Watchdog.#giveUp(describeError(error));
    }
  }

  static #giveUp(reason: string): undefined {
    warnOnce('stalls.capture', `stalls are recorded without stacks (stalls.capture: false silences this): ${reason}`);
  }

  private constructor(threshold: number, isPaused: () => boolean) {
    inspector();
    const readStack = createStackReader();
    // This runs between any two steps of the app. It must run none of the app's code, and no regular expression,
    // which would change `RegExp.$1`.
    const hook = (beat: number): void => {
      if (beat !== Atomics.load(this.#cells, BEAT)) return;
      if (isPaused()) return void Atomics.store(this.#cells, LENGTH, PAUSED);
      // The first frame is the evaluation's own.
      this.#note(Array.from(readStack(hook)).slice(1));
    };
    Object.defineProperty(globalThis, Symbol.for(HOOK), { value: hook, configurable: true });
    this.#thread = new WatchdogThread(PROGRAM, {
      eval: true,
      name: 'otel-actuator watchdog',
      workerData: { cells: this.#cells, text: this.#text, threshold, maskFile: fileOfMasking() },
      // No preload runs in it, and it is not piped to the app's streams.
      execArgv: [],
      env: {},
      stdout: true,
      stderr: true,
    });
    this.#thread.on('error', (error) => Watchdog.#giveUp(describeError(error))).unref();
  }

  #note(sites: NodeJS.CallSite[]): void {
    // After native code that ended its turn, and between two promise callbacks, the stack has at most Node's frames.
    if (sites.every((site) => site.getFileName()?.startsWith('node:') ?? !site.isEval()))
      return void this.#noteNoFrame();
    const lines = sites.map(lineOf).join('\n');
    // Half a secret would not be known for one.
    const end = lines.length > MAX_STACK_LENGTH ? lines.lastIndexOf('\n', MAX_STACK_LENGTH) : lines.length;
    const stack = lines.slice(0, end < 0 ? MAX_STACK_LENGTH : end);
    this.#sighting = { stack, request: ambientRequest() };
    for (let at = 0; at < stack.length; at++) this.#text[at] = stack.charCodeAt(at);
    Atomics.store(this.#cells, LENGTH, stack.length);
  }

  #noteNoFrame(): void {
    if (this.#sighting?.stack) return;
    const request = ambientRequest();
    // A request that is seen only once may be the next callback's.
    if (request && request === this.#suspect) this.#sighting = { request };
    this.#suspect = request;
    Atomics.store(this.#cells, LENGTH, NO_FRAME);
  }

  /** Says that the loop turns. Returns what was seen since the last beat. */
  beat(): Sighting | undefined {
    Atomics.add(this.#cells, BEAT, 1);
    Atomics.store(this.#cells, LENGTH, 0);
    const sighting = this.#sighting;
    this.#sighting = undefined;
    this.#suspect = undefined;
    return sighting;
  }

  stop(): void {
    Reflect.deleteProperty(globalThis, Symbol.for(HOOK));
    void this.#thread.terminate();
  }
}
