import type { Labels } from './labels';

/** What a series says of its row on the status page. Plain data, so that it reaches the other members of a group. */
export interface Row {
  /** One lower-case word, shown beside the title. The charts add up the series of the kinds `route` and `job`. */
  readonly kind: string;
  /** The labels that tell its timer's rows apart. Series that differ only in others, such as `status`, are one row. */
  readonly by: readonly string[];
  readonly title: string;
  /** Where it is, if the title does not say: a function's file. */
  readonly place?: string | undefined;
  /** For a unit of work, the one that its links list. The name is empty for work that has none. */
  readonly work?: { readonly name: string; readonly method?: string } | undefined;
  /** For a step, what its links look for: a step of that very `name`, or one with `text` in its name or detail. */
  readonly step?: { readonly name: string } | { readonly text: string } | undefined;
  /** This series holds the calls whose caller gave up before an answer began. They count with the failures. */
  readonly abandoned?: boolean | undefined;
  /** Its calls wait on purpose, as `BLPOP` does. Such a row leads no table. */
  readonly blocks?: boolean | undefined;
}

/**
 * How a timer's series appear on the status page. A timer that declares none has no rows.
 *
 * @example
 * const rows: Rows = {
 *   kind: 'job',
 *   by: ['job_name'],
 *   describe: ([name = '']) => ({ title: name, work: { name } }),
 * };
 */
export interface Rows extends Pick<Row, 'kind' | 'by'> {
  /** `values` are those of the labels in `by`, with `''` for one that the series lacks. */
  describe(values: string[]): Pick<Row, 'title' | 'place' | 'work' | 'step'>;
  isAbandoned?(labels: Labels): boolean;
}

export const valuesOf = (by: readonly string[], labels: Labels): string[] =>
  by.map((name) => String(labels[name] ?? ''));

/** Joins the parts that are not empty. */
export const joined = (separator: string, ...parts: (string | undefined)[]): string =>
  parts.filter(Boolean).join(separator);
