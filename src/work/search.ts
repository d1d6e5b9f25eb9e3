import { boolean, text } from '../config/option';
import type { ExchangeSpan } from './shapes';
import type { StepList } from './step-list';

/** What the searches of exchanges and of job runs have in common. The fields about a step must all match one row. */
export interface WorkFilter {
  id?: string;
  /** The name of one of its `spans`, exactly. */
  step?: string;
  /** Text in the name or the detail of one of its `spans`. */
  stepText?: string;
  /** Whether that row has `errors`. */
  stepFailed?: boolean;
}

/** Its options, for `readOptions()`. */
export const WORK_FILTER = {
  id: text(undefined),
  step: text(undefined),
  stepText: text(undefined),
  stepFailed: boolean(undefined),
};

/** Its parameters, for an endpoint. */
export const WORK_PARAMS = { id: 'string?', step: 'string?', stepText: 'string?', stepFailed: 'string?' } as const;

const asksForStep = ({ step, stepText, stepFailed }: WorkFilter): boolean =>
  (step ?? stepText ?? stepFailed) !== undefined;

export const asksForWork = (filter: WorkFilter): boolean => filter.id !== undefined || asksForStep(filter);

type Rows = readonly Pick<ExchangeSpan, 'name' | 'detail' | 'errors'>[];

function hasStep(rows: Rows | undefined, { step, stepText, stepFailed }: WorkFilter): boolean {
  return (rows ?? []).some(
    ({ name, detail = '', errors = 0 }) =>
      (step === undefined || name === step) &&
      (stepFailed === undefined || errors > 0 === stepFailed) &&
      (stepText === undefined || name.includes(stepText) || detail.includes(stepText)),
  );
}

/** For an exchange or a run as it is shown. */
export function matchesShown({ id, spans }: { id: string; spans?: Rows }, filter: WorkFilter): boolean {
  return (filter.id === undefined || id === filter.id) && (!asksForStep(filter) || hasStep(spans, filter));
}

/** For one in memory. Only rows that match are masked, and must then match still, so that no secret can be guessed. */
export function matchesKept(
  kept: { id: string | undefined; steps: StepList | undefined },
  filter: WorkFilter,
): boolean {
  if (filter.id !== undefined && kept.id !== filter.id) return false;
  return !asksForStep(filter) || (hasStep(kept.steps?.rows, filter) && hasStep(kept.steps?.render(), filter));
}
