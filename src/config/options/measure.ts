import { boolean, listOf, text } from '../option';

export const measureOptions = {
  /** File patterns from the app's root, with `!` to exclude. The functions and methods that those files export are timed. */
  measure: listOf(text(undefined, { pattern: /^!?[^!]/, allowed: 'a file pattern such as "dist/services/**"' }), []),
  /** Whether the functions that `measure` finds have buckets in the scrape. */
  measureHistogram: boolean(false),
};
