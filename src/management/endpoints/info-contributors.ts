import { NamedEntries } from '../../core/lists/named-entries';

export const contributors = new NamedEntries<{ value: unknown }>();

export const info = {
  /**
   * Adds an entry to the `info` endpoint: a value, or a function that is called on each read and may be async. One that
   * fails or takes over 2 s shows an error in its own place. Returns the function that removes the entry.
   *
   * @example info.add('timeZone', () => Intl.DateTimeFormat().resolvedOptions().timeZone);
   */
  add: (name: string, value: unknown): (() => void) => contributors.add('info.add()', name, { value }),
};
