/**
 * `function`: a measured call. `pool`: a wait for a connection. `remote`: any other call to a server, such as an RPC.
 * `span`: anything else that a library reports.
 */
export type StepKind = 'function' | 'database' | 'pool' | 'http' | 'remote' | 'graphql' | 'span';

/** What a step does. Its texts may be getters, which are read only when needed and must not throw. */
export interface Subject {
  readonly kind: StepKind;
  readonly name: string;
  /** Masked and cut where it is shown, but a statement must come with its literals replaced. */
  readonly detail?: string | undefined;
  /** Whom it calls: `host:port`, or a pool's name. */
  readonly peer?: string | undefined;
  /** It waits on purpose, as `BLPOP` does, so its time says nothing. */
  readonly blocks?: boolean | undefined;
  /** Once it has failed: its timer's `error.type`, where what was thrown does not tell, as for a status of 503. */
  readonly errorType?: string | undefined;
  /** The status of an HTTP answer that has begun. */
  readonly statusCode?: number | undefined;
  /** When its answer began, for a call whose rest may take any time, or never be read. */
  readonly answeredMs?: number | undefined;
  /** The rest of its answer waits for the app, and not the app for it. */
  readonly isUnread?: boolean | undefined;
  /** Another step stands for the same call, as a driver's does for the span of an ORM around it. */
  readonly isCovered?: boolean | undefined;
  /** A count that changes for as long as it sends, so that an upload is not taken for a wait. */
  readonly bytesSent?: number | undefined;
}

/** Whether the time of a step is that of another process which should answer soon. */
export const isRemote = ({ kind, blocks }: Subject): boolean =>
  (kind === 'database' || kind === 'http' || kind === 'remote') && blocks !== true;

/** Whether its work waits for an open step. */
export const isAwaited = ({ isUnread, isCovered }: Subject): boolean => isUnread !== true && isCovered !== true;

/** A step that has begun. The open steps of a unit of work are a linked list, so that closing one costs no search. */
export class OpenStep<List extends { readonly opened: OpenSteps<List> }> {
  readonly subject: Subject;
  /** On the scale of `clock.now()`. */
  readonly startMs: number;
  readonly #steps: List;
  earlier: OpenStep<List> | undefined;
  later: OpenStep<List> | undefined;
  /** `orphaned`: it runs on, though its work has ended. */
  state: 'listed' | 'unlisted' | 'orphaned' | 'closed' = 'orphaned';

  constructor(steps: List, subject: Subject, startMs: number) {
    this.#steps = steps;
    this.subject = subject;
    this.startMs = startMs;
  }

  /** It is no longer waited for. Returns the list in which `addStep` may now give it a row. */
  close(): List {
    this.#steps.opened.remove(this);
    return this.#steps;
  }
}

/** Long work may begin any number of calls that never end. The oldest tell most, so further ones are only counted. */
const MAX_LISTED = 1000;
const MAX_TRIED = 20;

export class OpenSteps<List extends { readonly opened: OpenSteps<List> }> {
  #last: OpenStep<List> | undefined;
  #listed = 0;
  /** How many are open besides those of `list()`. */
  unlisted = 0;

  get isEmpty(): boolean {
    return this.#last === undefined && this.unlisted === 0;
  }

  add(step: OpenStep<List>): void {
    if (this.#listed >= MAX_LISTED) {
      this.unlisted++;
      step.state = 'unlisted';
      return;
    }
    this.#listed++;
    step.state = 'listed';
    step.earlier = this.#last;
    if (this.#last !== undefined) this.#last.later = step;
    this.#last = step;
  }

  remove(step: OpenStep<List>): void {
    const { earlier, later, state } = step;
    step.state = 'closed';
    if (state === 'unlisted') this.unlisted--;
    if (state !== 'listed') return;
    this.#listed--;
    if (earlier !== undefined) earlier.later = later;
    if (later !== undefined) later.earlier = earlier;
    else this.#last = earlier;
    step.earlier = undefined;
    step.later = undefined;
  }

  /** The one that was opened last, among the last few that pass `test`. */
  newest(test: (subject: Subject) => boolean): OpenStep<List> | undefined {
    let step = this.#last;
    for (let tried = 0; step !== undefined && tried < MAX_TRIED; tried++, step = step.earlier) {
      if (test(step.subject)) return step;
    }
    return undefined;
  }

  /** Oldest first, and so a measured function before the query that it waits for. */
  list(): OpenStep<List>[] {
    const steps: OpenStep<List>[] = [];
    for (let step = this.#last; step !== undefined; step = step.earlier) steps.push(step);
    return steps.reverse().sort((a, b) => a.startMs - b.startMs);
  }
}
