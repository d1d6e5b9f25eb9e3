export const HOOK = 'otel-actuator.stall';
/** In a loop of awaits, Node 24 has a frame on the stack at about one look in 30. */
const [QUICK_LOOKS, QUICK_LOOK_MS] = [400, 2];
/** On average. The time between two looks is random, so that they keep no step with the app's timers. */
const LOOK_EVERY_MS = 20;
const STUCK_MS = 5000;
const STUCK_LOG_INTERVAL_MS = 60_000;

/**
 * The cells that both threads share. `STARVED` is 1 if, at the last look, the stall was for want of a CPU.
 * `LOOKING` is `ASKED` while a profile's look is on its way.
 */
export const [BEAT, LENGTH, SESSION, STARVED, LOOKING] = [0, 1, 2, 3, 4];
export const CELLS = 5;
export const [OFF, READY, ASKED] = [0, 1, 2];
/** `LENGTH` is that of the stack's text, or one of these. */
export const [PAUSED, NO_FRAME] = [-1, -2];
/**
 * The states of `SESSION`. To have the session closed, the main thread sets `CLOSING` or `ENDING`, sends a message, and
 * waits for `NONE` or `ENDED`. A session is opened only from `NONE`.
 */
export const [NONE, OPEN, KEPT, CLOSING, ENDING, ENDED] = [0, 1, 2, 3, 4, 5];

/**
 * The thread's program, as text, so that it needs no file and no bundler rewrites it.
 *
 * It counts its own wake-ups and reads no clock, so time in which the process was suspended does not count.
 * It never enables the debugger: an evaluation interrupts the main thread and runs on top of its stack.
 * It masks a stack itself, since the main thread may run no regular expression then. Where it has no file to load the
 * masking from, as in a bundle, it shows only plain names and positions.
 */
export const PROGRAM = `
const { Session } = require('node:inspector');
const { writeSync } = require('node:fs');
const { parentPort, workerData: { cells, text, threshold, maskFile } } = require('node:worker_threads');
const period = Math.min(250, Math.max(10, threshold / 5));
const askAt = Math.max(4, Math.floor((0.8 * threshold) / period));
const stuckAt = Math.max(askAt + 1, Math.ceil(Math.max(${STUCK_MS}, threshold) / period));
const logAt = stuckAt + Math.ceil(250 / period);
let beat, session, missed = 0, quietFor = 0;

function open() {
  if (Atomics.compareExchange(cells, ${SESSION}, ${NONE}, ${OPEN}) !== ${NONE}) return;
  session = new Session();
  session.connectToMainThread();
  // Under --inspect, a process that ends without telling us would wait for this session for ever.
  session.on('NodeRuntime.waitingForDisconnect', close).post('NodeRuntime.notifyWhenWaitingForDisconnect', { enabled: true });
}

function close() {
  session?.disconnect();
  session = undefined;
}

let looking;
// Only after an answer, so that looks do not pile up behind a native call.
function look(left) {
  if (left <= 0 || Atomics.load(cells, ${LOOKING}) === ${OFF}) return;
  if (Atomics.compareExchange(cells, ${LOOKING}, ${READY}, ${ASKED}) === ${READY}) evaluate('');
  looking = setTimeout(look, ${LOOK_EVERY_MS} * (0.5 + Math.random()), left - ${LOOK_EVERY_MS});
}

parentPort.on('message', (lookForMs) => {
  if (lookForMs) {
    clearTimeout(looking);
    return look(lookForMs);
  }
  if (![${CLOSING}, ${ENDING}].includes(Atomics.load(cells, ${SESSION}))) return;
  close();
  Atomics.compareExchange(cells, ${SESSION}, ${CLOSING}, ${NONE});
  Atomics.compareExchange(cells, ${SESSION}, ${ENDING}, ${ENDED});
  Atomics.notify(cells, ${SESSION});
});

const ask = () => evaluate(beat);

function evaluate(argument) {
  if (!session) open();
  const expression = 'globalThis[Symbol.for("${HOOK}")]?.(' + argument + ')';
  session?.post('Runtime.evaluate', { expression, silent: true, disableBreaks: true });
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
  if (length === ${PAUSED} || Atomics.load(cells, ${STARVED})) return;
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
  const wasStarved = missed % stuckAt === 0 && Atomics.exchange(cells, ${STARVED}, 0) && missed > 0;
  if (missed === askAt || missed === stuckAt || wasStarved) ask();
  if (missed >= askAt) askAgain(missed === askAt ? ${QUICK_LOOKS} : 0);
}, period);
`;
