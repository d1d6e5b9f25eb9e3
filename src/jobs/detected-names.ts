import { ownText } from '../core/data/own-text';
import { wellFormed } from '../core/data/plain-data';
import { countDropped } from '../core/faults';
import { maskText } from '../redaction/mask';
import { JobNames, type KnownJob, knownAs, MAX_NAME_LENGTH } from './known-jobs';

/** Of all libraries together. The app did not choose them as labels, so they are masked. */
export const detectedNames = new JobNames(500, 'OTHER', (name) => knownAs(wellFormed(maskText(name))));

/** A word with a digit in it, and the rest of a UUID that it begins. */
const ID = /(?<![\da-z])[\da-z]*\d[\da-z]*(?:-[\da-f]+(?![\da-z]))*/gi;

/**
 * Names that come with messages, where apps put ids. The first `limit` stay as they are. In further ones an id becomes
 * `*`, as in `mail-*`, which leaves room for names that have none. Past twice as many again, they are `OTHER`.
 */
export class MessageNames {
  readonly #prefix: string;
  readonly #limit: number;
  readonly #asGiven = new Map<string, KnownJob>();
  readonly #further: JobNames;

  constructor(prefix: string, limit: number) {
    this.#prefix = prefix;
    this.#limit = limit;
    this.#further = new JobNames(2 * limit, `${prefix}OTHER`, (name) => detectedNames.get(name));
  }

  get(given: string): KnownJob {
    const name = given.slice(0, MAX_NAME_LENGTH);
    let job = this.#asGiven.get(name);
    if (job !== undefined) return job;
    if (this.#asGiven.size < this.#limit) {
      job = detectedNames.get(this.#prefix + name);
      this.#asGiven.set(ownText(name), job);
      return job;
    }
    const general = name.replace(ID, '*');
    if (general !== name) countDropped('job_names');
    return this.#further.get(this.#prefix + general);
  }
}
