import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';

export const MAX_NAME_LENGTH = 128;
export const DEFAULT_MAX_NAMES = 200;

/** The names that have series of their own. Clients choose them. */
export class OperationNames {
  readonly #names = new Set<string>();
  /** Apart from the others, since an operation that has begun may yet be refused for its variables. */
  readonly #begun = new Set<string>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** The label for the name of an operation that the server accepted. */
  admit(name: string): string {
    if (this.#holds(this.#names, name)) return name;
    countDropped('graphql_operation_names');
    warnOnce(
      'graphql names',
      `${this.#limit} GraphQL operation names have been seen; further ones are labelled OTHER (see maxNames of graphqlPlugin())`,
    );
    return 'OTHER';
  }

  /** What a request or a job is called by an operation that begins. It takes no place among the labels. */
  admitBegun(name: string): string {
    return this.#names.has(name) || this.#holds(this.#begun, name) ? ownText(name) : 'OTHER';
  }

  #holds(names: Set<string>, name: string): boolean {
    if (names.size < this.#limit && !names.has(name)) names.add(ownText(name));
    return names.has(name);
  }
}
