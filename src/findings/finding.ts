import type { FINDING_KINDS } from '../config/options/findings';

export type Kind = (typeof FINDING_KINDS)[number];
export type Severity = 'warning' | 'critical';

/** What is wrong, in words. Every text is masked by whoever gathers it. */
export interface Diagnosis {
  readonly severity: Severity;
  /** One plain sentence with the figures, without a full stop. */
  readonly title: string;
  /** A work's name, such as `GET /orders/:id`, or a pool's. */
  readonly where?: string | undefined;
  readonly whereKind?: 'request' | 'job' | 'pool' | undefined;
  /** A statement, a host, or a function with its file and line. */
  readonly cause?: string | undefined;
  /** One sentence, with its full stop. */
  readonly advice: string;
  /** The ids of what shows it, newest first. */
  readonly exchanges?: readonly string[] | undefined;
  readonly runs?: readonly string[] | undefined;
  readonly stalls?: readonly string[] | undefined;
  readonly stack?: string | undefined;
}

/** An entry of `GET /actuator/findings`. */
export interface Finding extends Diagnosis {
  readonly id: string;
  readonly kind: Kind;
  /** ISO 8601. */
  readonly since: string;
  /** When it was last seen, once it is over. */
  readonly until?: string | undefined;
  /** In a group: the processes that have it. */
  readonly pids?: readonly number[];
}

/** Of each list of ids. */
export const MAX_IDS = 10;
/** Of the findings that are over. */
export const MAX_CLOSED = 100;

/** Open ones first, the critical ahead; then the newest. */
export function compareFindings(a: Finding, b: Finding): number {
  const rank = ({ until, severity }: Finding): number => (until ? 2 : severity === 'critical' ? 0 : 1);
  return rank(a) - rank(b) || Date.parse(b.until ?? b.since) - Date.parse(a.until ?? a.since);
}
