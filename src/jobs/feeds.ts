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
  /** Starts no further run. A promise settles once those under way are reported to their queue. */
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

function stop(stopped: Feed[]): Promise<unknown> {
  return Promise.allSettled(stopped.map((feed) => guard('jobs.stop', () => feed.stop())));
}

export const stopSchedules = (): void => void stop(allFeeds().filter((feed) => feed.schedule));

/** Resolves once the workers have reported the jobs in hand to their queues. */
export const stopWorkers = (): Promise<unknown> => stop(allFeeds().filter((feed) => !feed.schedule));
