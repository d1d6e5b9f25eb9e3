import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';
import { warnOnce } from '../core/log';

export const MAX_NAME_LENGTH = 128;

/** The names that have series of their own. Clients choose them. */
export class OperationNames {
  readonly #names = new Set<string>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** The label for the name of an operation that the server accepted. */
  admit(name: string): string {
    if (this.#names.size < this.#limit && !this.#names.has(name)) this.#names.add(ownText(name));
    if (this.#names.has(name)) return name;
    countDropped('graphql_operation_names');
    warnOnce(
      'graphql names',
      `graphqlPlugin() has seen ${this.#limit} operation names; further ones are labelled OTHER (see maxNames)`,
    );
    return 'OTHER';
  }
}
