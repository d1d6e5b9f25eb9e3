import { Listeners } from '../core/lists/listeners';
import { announce } from './changes/announcements';
import { flushChangeLog } from './changes/change-log';
import type { Component } from './registry/components';

interface State {
  live: boolean;
  /** What the app said, if it has. That outranks `listening` and `working`. */
  ready: boolean | undefined;
  listening: boolean;
  /** It is ready without a server: see `health.readyOn`. */
  working: boolean;
  closing: boolean;
}

const INITIAL: State = { live: true, ready: undefined, listening: false, working: false, closing: false };
let state = INITIAL;
let hasBeenReady = false;
let isOffspring = false;

export const availabilityChanged = new Listeners<void>('availability.change');

export const firstReady = new Listeners<void>('availability.ready');

/** Told each time that the app turns ready. */
export const becameReady = new Listeners<void>('availability.ready');

const takesWork = (): boolean => state.listening || state.working;

/** Whether the app has neither begun to take work nor said anything of its readiness. */
export const isWaitingForServer = (): boolean => !state.closing && !takesWork() && state.ready === undefined;

/** Whether a graceful shutdown has begun. */
export const isClosing = (): boolean => state.closing;

/** Whether this process or thread takes work: it has listened, run its workers or been ready at some time. */
export const serves = (): boolean => hasBeenReady || takesWork();

/** Among the members of a group, those that serve stand for its health, and one that has asked for a restart. */
export const hasSayInHealth = (): boolean => serves() || !state.live;

/** Whether this is a thread or child that the app has started for a chore, such as a pino transport. */
export const isHelper = (): boolean => isOffspring && !hasSayInHealth();

/** Says whether this is a thread or a child of the app, other than a cluster's worker. */
export function setOffspring(value: boolean): void {
  isOffspring = value;
}

const isReady = (): boolean => !state.closing && (state.ready ?? takesWork());

function stateComponent(path: string, status: () => string): Component {
  return {
    path,
    critical: true,
    get latest() {
      return { status: status() };
    },
    refresh: () => undefined,
  };
}

export const livenessState = stateComponent('livenessState', () => (state.live ? 'UP' : 'DOWN'));
export const readinessState = stateComponent('readinessState', () => (isReady() ? 'UP' : 'OUT_OF_SERVICE'));

export function updateAvailability(change: Partial<State>): void {
  const [wasLive, wasReady] = [livenessState.latest?.status, readinessState.latest?.status];
  state = { ...state, ...change };
  const isFirst = isReady() && !hasBeenReady;
  hasBeenReady ||= isFirst;
  announce(livenessState, wasLive);
  // Becoming ready is part of every start, and not worth a line.
  announce(readinessState, wasReady, { quietly: isFirst });
  flushChangeLog();
  availabilityChanged.emit();
  if (isFirst) firstReady.emit();
  if (isReady() && wasReady !== 'UP') becameReady.emit();
}

export function resetAvailability(): void {
  state = { ...INITIAL, listening: state.listening, working: state.working };
}

function flag(value: unknown, caller: string): boolean {
  if (typeof value !== 'boolean')
    throw new TypeError(`otel-actuator: ${caller} needs true or false, got ${typeof value}`);
  return value;
}

export const availability = {
  /** Once called, this decides readiness; until then the app is ready when its first server listens, or as `health.readyOn` says. */
  setReady: (ready: boolean): void => updateAvailability({ ready: flag(ready, 'setReady()') }),
  /** With `false`, `/liveness` answers 503, which asks for a restart. */
  setLive: (live: boolean): void => updateAvailability({ live: flag(live, 'setLive()') }),
  isReady,
  isLive: (): boolean => state.live,
};
