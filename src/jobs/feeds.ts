import { guard } from '../core/faults';
import type { KnownJob } from './known-jobs';

/** When a schedule fires, in the words of Spring's `scheduledtasks`. Times are milliseconds. */
export type Trigger =
  | { readonly type: 'cron'; readonly expression: string }
  | { readonly type: 'fixedRate'; readonly initialDelay: number; readonly interval: number }
  | { readonly type: 'custom'; readonly trigger: string };

export interface Schedule {
  readonly job: KnownJob;
  readonly trigger: Trigger;
  /** Milliseconds since the epoch. */
  next(): number | undefined;
}

/** What starts runs in this process: a library's schedule, or a queue's worker. */
export interface Feed {
  /** Absent for a worker. It gives `undefined` for a schedule that is stopped or over. */
  schedule?(): Schedule | undefined;
  /** Starts no further run. */
  stop(): unknown;
}

/** A feed lives as long as the library's object, which its timer or its connection keeps. */
const byOwner = new WeakMap<object, Feed>();
const feeds = new Set<WeakRef<Feed>>();
const gone = new FinalizationRegistry<WeakRef<Feed>>((ref) => feeds.delete(ref));

export const hasFeed = (owner: object): boolean => byOwner.has(owner);

export function addFeed(owner: object, feed: Feed): void {
  const ref = new WeakRef(feed);
  byOwner.set(owner, feed);
  feeds.add(ref);
  gone.register(feed, ref);
}

const allFeeds = (): Feed[] => [...feeds].flatMap((ref) => ref.deref() ?? []);

/** The libraries' schedules that are in force. */
export const schedules = (): Schedule[] =>
  allFeeds().flatMap((feed) => guard('jobs.schedule', () => feed.schedule?.()) ?? []);

function stop(stopped: Feed[]): void {
  for (const feed of stopped) guard('jobs.stop', () => feed.stop());
}

export const stopSchedules = (): void => stop(allFeeds().filter((feed) => feed.schedule));

export const stopWorkers = (): void => stop(allFeeds().filter((feed) => !feed.schedule));
