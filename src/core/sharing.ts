import type { Folder } from './shared-folder';

/** `silent`: the member is there, but gave no answer in time. `gone`: it has ended. */
export type Reply<T> = { state: 'answered'; value: T } | { state: 'silent' | 'gone' };

export interface Asking {
  /** Milliseconds. Default: `cluster.timeout`. */
  timeout?: number;
  /** Whether the wait keeps the process alive, as it does by default. */
  keepAlive?: boolean;
  except?: readonly string[];
}

/** Asks all other members at once, and gives their replies by id. Never rejects. */
export type Ask<Question, Answer> = (question: Question, how?: Asking) => Promise<Map<string, Reply<Answer>>>;

/** This process or thread, as one of a group that is served as one. */
export interface Member {
  /** Files named `<id>.<kind>` are cleared away once the member has ended. */
  readonly id: string;
  /** Its `worker` label. */
  readonly worker: string;
  /** For what must outlast a member. */
  readonly folder: Folder;
  /** The ids of the other members, including those that ended and have not been cleared away. */
  others(): string[];
  /** The ids of the threads and children that only do a chore. */
  helpers(): string[];
  hasSayInHealth(): boolean;
  /** Answers the others' questions on `name`, and gives the way to ask them. Both travel as JSON. */
  topic<Question, Answer>(name: string, answer: (question: Question) => Answer): Ask<Question, Awaited<Answer>>;
}

/** What a part wants to be told of, beside whatever it offers its owner. */
export interface SharedPart {
  /** An orderly end is near. */
  save?(): Promise<void>;
  /** This member leaves, perhaps as the process exits. */
  leave?(): void;
  /** It has left, and was the last: the folder is gone. */
  dissolved?(): void;
  /** On the leader: these members have ended, and their files are about to go. */
  retire?(ids: readonly string[]): void;
}

export const answersIn = <T>(replies: Map<string, Reply<T>>): T[] =>
  [...replies.values()].flatMap((reply) => (reply.state === 'answered' ? [reply.value] : []));

/** The parts that span a group. They add themselves, and `cluster/` joins them all without knowing any. */
export class Sharing {
  readonly #joins: ((member: Member) => SharedPart)[] = [];
  readonly #parts: SharedPart[] = [];
  #member: Member | undefined;

  /** `join` runs once this process is in a group. The returned function gives its result, or nothing while alone. */
  add<Part extends object>(join: (member: Member) => Part & SharedPart): () => Part | undefined {
    const index = this.#joins.push(join) - 1;
    if (this.#member) this.#parts[index] = join(this.#member);
    return () => this.#member && (this.#parts[index] as Part);
  }

  /** Gives the parts, to which later ones are added. */
  join(member: Member): readonly SharedPart[] {
    this.#parts.push(...this.#joins.map((join) => join(member)));
    this.#member = member;
    return this.#parts;
  }

  leave(): void {
    this.#member = undefined;
    for (const part of this.#parts) part.leave?.();
  }
}
