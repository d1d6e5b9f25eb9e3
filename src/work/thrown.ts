import { ownText } from '../core/data/own-text';
import { toPlainData, wellFormed } from '../core/data/plain-data';
import { maskErrorText } from '../redaction/errors/error-text';
import { maskFrames } from '../redaction/stack';
import { keptForMasking, shownText } from './kept-text';
import type { ExchangeError } from './shapes';

const MAX_TYPE_LENGTH = 100;
const MAX_MESSAGE_LENGTH = 1000;
const MAX_FRAMES_LENGTH = 4000;
const MAX_CAUSES = 3;
const MAX_CAUSE_FRAMES_LENGTH = 1000;
const FRAME = '\n    at ';

/** The text of one thrown value: bounded, and with no reference to the value. Its type and frames are not yet masked. */
interface Thrown {
  readonly type: string;
  readonly message: string;
  /** What the stack has before its frames. */
  readonly heading: string | undefined;
  readonly frames: string;
}

/** An error, then its causes. */
export type ThrownChain = readonly [Thrown, ...Thrown[]];

/** Anything can be thrown, also a revoked proxy or an object whose getters throw. */
function read(value: unknown, key: string | number): unknown {
  try {
    return (value as Record<string, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

function textAt(value: unknown, key: string): string | undefined {
  const text = read(value, key);
  return typeof text === 'string' && text !== '' ? text : undefined;
}

function typeOf(error: object): string {
  const name = textAt(error, 'name');
  // A subclass that sets no name inherits `Error`, and the `name` of mere data is no type.
  if (name !== undefined && name !== 'Error' && read(error, 'message') !== undefined) return name;
  return textAt(read(error, 'constructor'), 'name') ?? 'Object';
}

function messageOf(error: object): string {
  const message = read(error, 'message');
  if (typeof message === 'string') return message || (textAt(error, 'code') ?? '');
  return JSON.stringify(toPlainData(message ?? error, { mask: true, maxSize: MAX_MESSAGE_LENGTH }));
}

function shownMessage(text: string, error: unknown): string {
  return ownText(wellFormed(maskErrorText(text, { maxLength: MAX_MESSAGE_LENGTH, cutMark: '[truncated]', error })));
}

function thrownOf(error: unknown, maxFramesLength: number): Thrown {
  if (typeof error !== 'object' || error === null) {
    // A function's text is its source.
    const text = typeof error === 'function' ? (textAt(error, 'name') ?? '') : String(error);
    const message = shownMessage(text, error);
    return { type: typeof error, message, heading: undefined, frames: '' };
  }
  const message = messageOf(error);
  const stack = textAt(error, 'stack');
  // The two are cut apart, so that a long message does not push the frames out. It may itself hold a stack.
  const messageAt = stack?.indexOf(message) ?? -1;
  const isInHeading = messageAt >= 0 && stack?.lastIndexOf(FRAME, messageAt) === -1;
  const framesAt = stack?.indexOf(FRAME, isInHeading ? messageAt + message.length : 0) ?? -1;
  const heading = framesAt < 0 ? stack : stack?.slice(0, framesAt);
  const shown = shownMessage(message, error);
  // A library may have changed the message after the stack was taken.
  const name = /^\w{1,100}(?=: )/.exec(heading ?? '')?.[0];
  const isUsual = heading === `${name}: ${message}`;
  return {
    type: keptForMasking(typeOf(error), MAX_TYPE_LENGTH),
    message: shown,
    heading: heading && (isUsual ? ownText(`${name}: ${shown}`) : shownMessage(heading, error)),
    frames: stack === undefined || framesAt < 0 ? '' : wholeLines(stack.slice(framesAt), maxFramesLength),
  };
}

function wholeLines(text: string, maxLength: number): string {
  return ownText(text, text.length > maxLength ? text.lastIndexOf('\n', maxLength) : maxLength);
}

/** Its `cause`, and the first members of an `AggregateError`. */
function causesOf(error: unknown): unknown[] {
  const members = read(error, 'name') === 'AggregateError' ? read(error, 'errors') : undefined;
  return [read(error, 'cause'), ...Array.from({ length: MAX_CAUSES }, (_, at) => read(members, at))];
}

/** Copies what an exchange or a run shows of anything that was thrown. Never throws. */
export function takeThrown(error: unknown): ThrownChain {
  const chain = new Set([error]);
  for (const link of chain) {
    for (const cause of causesOf(link)) {
      if (cause !== undefined && cause !== null && chain.size <= MAX_CAUSES) chain.add(cause);
    }
  }
  const causes = [...chain].slice(1).map((cause) => thrownOf(cause, MAX_CAUSE_FRAMES_LENGTH));
  return [thrownOf(error, MAX_FRAMES_LENGTH), ...causes];
}

function shownStack({ type, message, heading, frames }: Thrown): string {
  return (heading ?? `${shownText(type, MAX_TYPE_LENGTH)}: ${message}`) + wellFormed(maskFrames(frames));
}

export function renderThrown(chain: ThrownChain): ExchangeError {
  const [{ type, message, heading }] = chain;
  const hasStack = heading !== undefined || chain.length > 1;
  return {
    type: shownText(type, MAX_TYPE_LENGTH),
    message,
    ...(hasStack && { stack: ownText(chain.map(shownStack).join('\nCaused by: ')) }),
  };
}
