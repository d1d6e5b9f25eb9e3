import { writeSync } from 'node:fs';
import { ownText } from './data/own-text';

/** The part of pino, winston or `console` that we call, always with one string. */
export interface Logger {
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

/** NestJS's loggers have `log` in place of `info`. */
type AppLogger = Logger | (Omit<Logger, 'info'> & { log(message: string): void });

const LEVELS = ['info', 'warn', 'error'] as const;
const MAX_WARNED_KEYS = 1000;
const warned = new Set<string>();
let appLogger: AppLogger | undefined;

/** `info` comes first, since winston's `log` takes a level. */
function methodOf(logger: AppLogger, level: keyof Logger): unknown {
  const methods = Object(logger);
  return level === 'info' && typeof methods.info !== 'function' ? methods.log : methods[level];
}

/**
 * Sends our log lines to the app's logger in place of stderr. `undefined` goes back to stderr.
 * A line that the logger throws on is written to stderr.
 *
 * @example setLogger(pino());
 */
export function setLogger(logger: AppLogger | undefined): void {
  if (logger !== undefined && LEVELS.some((level) => typeof methodOf(logger, level) !== 'function')) {
    throw new TypeError(
      'setLogger() needs an object with info(), warn() and error() methods (log() may stand for info()), or undefined',
    );
  }
  appLogger = logger;
}

/** Control characters are escaped, so that text from outside can neither forge a line nor drive a terminal. */
export function oneLine(message: string): string {
  return message.replace(/[\p{Cc}\u2028\u2029]/gu, (character) =>
    character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

const lineOf = (message: string): string => `otel-actuator: ${oneLine(message)}`;

/** Past the app's logger, which may be asynchronous, for the last words of a process. */
export function logToStderr(message: string): void {
  try {
    // Not process.stderr: a closed pipe would raise an 'error' event in the app, and console is often patched.
    writeSync(2, `${lineOf(message)}\n`);
  } catch {
    // There is nowhere left to say it.
  }
}

function write(level: keyof Logger, message: string): void {
  try {
    if (appLogger) return void (methodOf(appLogger, level) as Logger['info']).call(appLogger, lineOf(message));
  } catch {
    // The line goes to stderr below.
  }
  logToStderr(message);
}

export const log: Logger = {
  info: (message) => write('info', message),
  warn: (message) => write('warn', message),
  error: (message) => write('error', message),
};

/** Logs the first warning for each `key`. */
export function warnOnce(key: string, message: string): void {
  if (warned.has(key) || warned.size >= MAX_WARNED_KEYS) return;
  warned.add(ownText(key));
  log.warn(message);
}
