import { groupSwitch, listOf, oneOf, text } from '../option';

export const FINDING_KINDS = [
  'stuck_work',
  'pool_exhausted',
  'repeated_calls',
  'failures',
  'job_overdue',
  'job_backlog',
  'stalls',
  'cpu_hot_spot',
  'cpu_starved',
  'gc_pressure',
  'memory_growth',
  'thread_pool',
  'descriptors',
  'previous_run',
] as const;

export const findingOptions = {
  findings: {
    /** Whether we look for what is wrong. `findings: false` and `ACTUATOR_FINDINGS=false` are short for `false` here. */
    enabled: groupSwitch(true),
    /** Kinds of finding to leave out. No evidence is gathered for them. */
    exclude: listOf(oneOf(FINDING_KINDS, undefined), []),
    /** Where each process keeps a small record, from which the next start tells how it ended. Without it we write nothing. */
    directory: text(undefined),
  },
};
