import { ownText } from '../core/data/own-text';
import { late } from '../core/loading/late';
import { undoAll } from '../core/teardown';
import { wrap } from '../patching/wrap';
import { observing } from '../patching/wrappers';
import { maskFrames } from '../redaction/stack';
import { type BorrowedSession, borrowSession, inspector, isDebuggable } from './inspector-session';
import { asOwnPause } from './own-pause';
import { createTitler, type Frame, fileOfMasking, fromNamedFunction, stackOf } from './stalls/frames';

// V8 has one heap sampler, which every inspector session shares: a second start does nothing, and any stop ends it. So we
// only read one that another has started, and end ours before another starts one.

const promises = late<typeof import('node:inspector/promises')>(() => require('node:inspector/promises'));

const SAMPLE_EVERY_BYTES = 128 * 1024;
export const MAX_ALLOCATIONS = 20;
const MAX_TITLE_LENGTH = 500;

/** What is still alive of what one function of the app, or one package, has allocated while the sampler ran. */
export interface Allocation {
  /** Bytes, estimated from samples. */
  readonly size: number;
  readonly title: string;
  /** The heaviest of its stacks. An inlined function is booked to its caller. */
  readonly stack: string;
}

interface ProfileNode {
  readonly callFrame: { functionName: string; url: string; lineNumber: number; columnNumber: number };
  readonly selfSize: number;
  readonly children: readonly ProfileNode[];
}

function frameOf({ callFrame: { functionName, url, lineNumber, columnNumber } }: ProfileNode): Frame {
  const place = url ? `${url}:${lineNumber + 1}:${columnNumber + 1}` : '<anonymous>';
  return {
    getFileName: () => url,
    getFunctionName: () => functionName,
    toString: () => (functionName ? `${functionName} (${place})` : place),
  };
}

/** The heaviest stacks only, since naming one takes a masking. */
const NAMED_STACKS = 200;

function allocationsOf(head: ProfileNode): Allocation[] {
  const stacks: { size: number; frames: Frame[] }[] = [];
  (function walk({ children }: ProfileNode, below: Frame[]): void {
    for (const node of children) {
      const frames = [frameOf(node), ...below];
      if (node.selfSize > 0) stacks.push({ size: node.selfSize, frames });
      walk(node, frames);
    }
  })(head, []);
  const titleOf = createTitler(fileOfMasking());
  const byTitle = new Map<string, { size: number; frames: Frame[] }>();
  for (const { size, frames } of stacks.sort((a, b) => b.size - a.size).slice(0, NAMED_STACKS)) {
    const title = titleOf(fromNamedFunction(frames)) ?? maskFrames(stackOf(frames.slice(0, 1))).slice('    at '.length);
    const earlier = byTitle.get(title);
    byTitle.set(title, { size: size + (earlier?.size ?? 0), frames: earlier?.frames ?? frames });
  }
  return [...byTitle]
    .sort((a, b) => b[1].size - a[1].size)
    .slice(0, MAX_ALLOCATIONS)
    .map(([title, { size, frames }]) => ({
      size,
      title: ownText(title, MAX_TITLE_LENGTH),
      stack: ownText(maskFrames(stackOf(frames))),
    }));
}

let running: { session: BorrowedSession; isOurs: boolean; undo(): void } | undefined;
let latest: Allocation[] | undefined;

/** A full collection, unless no sampler runs. */
function readProfile({ command }: BorrowedSession): ProfileNode | undefined {
  try {
    return asOwnPause(() => command<{ profile: { head: ProfileNode } }>('HeapProfiler.getSamplingProfile')).profile
      .head;
  } catch {
    return undefined;
  }
}

function yieldToApp(): () => void {
  const before = (_: unknown, [method]: unknown[]): void => {
    if (method === 'HeapProfiler.startSampling') stopSampling({ mayPause: true });
  };
  const prototypes = [inspector().Session.prototype, promises().Session.prototype];
  return undoAll(prototypes.map((prototype) => wrap(prototype, 'post', observing('allocations.yield', { before }))));
}

export const isSampling = (): boolean => running !== undefined;

/** Takes about a millisecond. Does nothing without an inspector, or while a debugger could be using the sampler. */
export function startSampling(): void {
  if (running || !process.features.inspector || Reflect.has(process, 'permission') || isDebuggable()) return;
  const session = borrowSession();
  running = { session, isOurs: false, undo() {} };
  latest = undefined;
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  if (/--heap[-_]prof\b/.test(flags) || readProfile(session)) return;
  session.command('HeapProfiler.startSampling', { samplingInterval: SAMPLE_EVERY_BYTES });
  running = { session, isOurs: true, undo: yieldToApp() };
}

/**
 * Once a heap snapshot has been taken, the only way to stop that leaves objects their ids makes a full collection.
 * Without `mayPause`, the sampler then runs on.
 */
export function stopSampling({ mayPause }: { mayPause: boolean }): void {
  if (!running) return;
  const { session, isOurs, undo } = running;
  const mustPause = isOurs && session.heapHasIds();
  if (mustPause && !mayPause) return;
  running = undefined;
  latest = undefined;
  undo();
  try {
    if (mustPause) asOwnPause(() => session.command('HeapProfiler.stopSampling'));
    else if (isOurs) session.command('HeapProfiler.disable');
  } finally {
    session.giveBack();
  }
}

/** The largest first, or `undefined` if no sampler runs. It stops the app for a full collection. */
export function readAllocations(): Allocation[] | undefined {
  const head = running && readProfile(running.session);
  latest = head && allocationsOf(head);
  return latest;
}

/** What the last reading of the running sampler gave. */
export const latestAllocations = (): Allocation[] | undefined => latest;
