import { isPromise } from 'node:util/types';
import { ownText } from '../../../core/data/own-text';
import { describeError, guard } from '../../../core/faults';
import { sinceStart } from '../../../core/time/process-time';
import { addStep, nextStepId } from '../timeline';
import { heldByOthers, hold, release } from './holds';

export const SITE = 'startup.nest';
/** What takes less stays off the timeline. */
export const SLOW_MS = 10;
const MAX_NAME_LENGTH = 200;

export interface Work {
  startMs: number;
  endMs: number;
  error?: string;
}

export interface ProviderWork extends Work {
  provider: unknown;
}

/** Calls `call`, and `ended` when it has thrown, returned, or its promise has settled. NestJS awaits that promise. */
export function timed(call: () => unknown, ended: (work: Work) => void): unknown {
  const startMs = sinceStart();
  const end = (failure?: { error: string }): void =>
    guard(SITE, () => ended({ startMs, endMs: sinceStart(), ...failure }));
  const fail = (error: unknown): void => end({ error: describeError(error) });
  let result: unknown;
  try {
    result = call();
  } catch (error) {
    fail(error);
    throw error;
  }
  // Any other thenable may start its work anew at each `then`.
  if (isPromise(result) && result.then === Promise.prototype.then) result.then(() => end(), fail);
  else end();
  return result;
}

/**
 * As `timed`. Providers start together, so a promise that is late only as others held the event loop is not waited for.
 * `ownTicks` is how many microtasks `call` takes to pass on a result that is there at once.
 */
export function timedAmongOthers(
  ownTicks: number,
  call: () => unknown,
  ended: (work: Work & { returnedMs: number }) => void,
): unknown {
  const holder = { heldMs: 0 };
  let returned = { atMs: 0, othersMs: 0 };
  const begin = (): unknown => {
    try {
      return hold(holder, call);
    } finally {
      returned = { atMs: sinceStart(), othersMs: heldByOthers(holder) };
    }
  };
  let ticks = 0;
  const result = timed(begin, (work) => {
    const othersMs = heldByOthers(holder) - returned.othersMs;
    release();
    const ownMs = ticks > ownTicks ? work.endMs - returned.atMs - othersMs : 0;
    // A short pause, as for a garbage collection, must not make it answer for all the time that others took.
    const waitedMs = ownMs < SLOW_MS ? 0 : ownMs + (ownMs < othersMs ? 0 : othersMs);
    ended({ ...work, endMs: returned.atMs + waitedMs, returnedMs: returned.atMs });
  });
  const tick = (): void => {
    if (++ticks <= ownTicks) void Promise.resolve().then(tick);
  };
  void Promise.resolve().then(tick);
  return result;
}

export const lengthOf = ({ startMs, endMs }: Work): number => endMs - startMs;

/** Of one of NestJS's modules or instance wrappers. A token may be a symbol. */
function nameOf(named: unknown): string {
  const { name } = Object(named);
  const text = typeof name === 'symbol' ? name.description : name;
  return typeof text === 'string' && text ? ownText(text.slice(0, MAX_NAME_LENGTH)) : 'anonymous';
}

export function addWork(name: string, work: Work, tags: Record<string, string>, parentId?: number): number {
  const { startMs, endMs, error } = work;
  const id = nextStepId();
  addStep({ id, parentId, name, tags: error ? { ...tags, error } : tags, startMs, endMs });
  return id;
}

/** A step for a module's work, if it is slow, with its slow providers as children. */
export function addModuleWork(module: unknown, phase: string, whole: Work, parts: readonly ProviderWork[]): void {
  if (lengthOf(whole) < SLOW_MS) return;
  const tags = { module: nameOf(module), phase };
  const ending = phase === 'create' ? '' : `.${phase}`;
  const parentId = addWork(`nest.module ${tags.module}${ending}`, whole, tags);
  for (const part of parts) {
    if (lengthOf(part) < SLOW_MS) continue;
    const provider = nameOf(part.provider);
    addWork(`nest.provider ${provider}${ending}`, part, { provider, ...tags }, parentId);
  }
}
