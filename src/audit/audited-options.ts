import { option, parseBoolean, text } from '../config/option';
import { readLayers, refuseProblems } from '../config/read-options';

type Include = boolean | ((value: unknown) => unknown);

export interface AuditedPlan {
  readonly type: string;
  readonly includeArgs: Include;
  readonly includeResult: Include;
}

const include = option<Include, Include, false>(
  'true, false or a function',
  (value) => (typeof value === 'function' ? (value as Include) : parseBoolean(value)),
  false,
);
const OPTIONS = { type: text(''), includeArgs: include, includeResult: include };

export function readAuditedOptions(given: unknown, caller: string): AuditedPlan {
  const values = typeof given === 'string' ? { type: given } : given;
  const problems: string[] = [];
  const plan = readLayers(OPTIONS, [{ values, name: (path) => path.join('.') || 'the options' }], problems);
  if (!plan.type && !problems.some((problem) => problem.startsWith('type '))) {
    problems.push('type is required, such as "USER_CREATED"');
  }
  refuseProblems(caller, problems);
  return plan;
}
