import type { ExchangeError } from '../../work/shapes';
import type { WorkKind } from '../../work/work';

/** This is a stored format. A change that an earlier release could misread needs a new version, and this one stays readable. */
export const VERSION = 1;

export interface NamedWork {
  readonly kind: WorkKind;
  readonly name: string;
}

/** What a process keeps of itself in `findings.directory`, as JSON. All text is masked, and dates are ISO 8601. */
export interface RunRecord {
  readonly version: typeof VERSION;
  readonly pid: number;
  /** See `process-identity.ts`. */
  readonly space: string;
  readonly birth: string;
  readonly started: string;
  readonly written: string;
  /** Bytes. `limit` is the container's. */
  readonly memory: {
    readonly heap: number;
    readonly heapLimit: number;
    readonly resident: number;
    readonly limit?: number;
  };
  /** Those that were open. */
  readonly findings: readonly { readonly kind: string; readonly title: string; readonly cause?: string }[];
  /** The oldest. `age` is in milliseconds. */
  readonly running: readonly (NamedWork & { readonly age: number; readonly waitingOn?: string })[];
  readonly runningTotal: number;
  /** The last uncaught error, if it was just before `written`. */
  readonly uncaught?: { readonly error: ExchangeError; readonly isRejection: boolean; readonly work?: NamedWork };
  /** The process knew that it was ending. */
  readonly exitCode?: number;
}

type Test = (value: unknown) => boolean;

const text: Test = (value) => typeof value === 'string';
const date: Test = (value) => text(value) && Number.isFinite(Date.parse(value as string));
const number: Test = Number.isFinite;
const optional =
  (test: Test): Test =>
  (value) =>
    value === undefined || test(value);
const list =
  (test: Test): Test =>
  (value) =>
    Array.isArray(value) && value.every(test);
const fields =
  (tests: Record<string, Test>): Test =>
  (value) =>
    typeof value === 'object' &&
    value !== null &&
    Object.entries(tests).every(([name, test]) => test(Reflect.get(value, name)));

const WORK = { kind: text, name: text };
const FIELDS: Record<Exclude<keyof RunRecord, 'version'>, Test> = {
  pid: (value) => Number.isInteger(value) && (value as number) > 0,
  space: text,
  birth: text,
  started: date,
  written: date,
  memory: fields({ heap: number, heapLimit: number, resident: number, limit: optional(number) }),
  findings: list(fields({ kind: text, title: text, cause: optional(text) })),
  running: list(fields({ ...WORK, age: number, waitingOn: optional(text) })),
  runningTotal: number,
  uncaught: optional(
    fields({ error: fields({ type: text, message: text, stack: optional(text) }), work: optional(fields(WORK)) }),
  ),
  exitCode: optional(number),
};

/** The record, or why `json` is none. */
export function parseRecord(json: string): RunRecord | { readonly problem: string; readonly isNewer?: true } {
  let record: Record<string, unknown>;
  try {
    record = Object(JSON.parse(json));
  } catch {
    return { problem: 'it is not JSON' };
  }
  const { version } = record;
  if (typeof version === 'number' && version > VERSION) {
    return { problem: `its format, version ${version}, is that of a later release`, isNewer: true };
  }
  const wrong =
    version === VERSION ? Object.entries(FIELDS).find(([name, test]) => !test(record[name]))?.[0] : 'version';
  return wrong ? { problem: `its "${wrong}" is missing or wrong` } : (record as unknown as RunRecord);
}
