import type { Input, Output } from './option';
import { auditOptions } from './options/audit';
import { clusterOptions } from './options/cluster';
import { endpointOptions } from './options/endpoints';
import { findingOptions } from './options/findings';
import { healthOptions } from './options/health';
import { httpOptions } from './options/http';
import { jobOptions } from './options/jobs';
import { lifecycleOptions } from './options/lifecycle';
import { managementOptions } from './options/management';
import { measureOptions } from './options/measure';
import { metricOptions } from './options/metrics';
import { objectiveOptions } from './options/objectives';
import { stallOptions } from './options/stalls';

/** Every option of `start()`. docs/options.md is generated from these files and their doc comments. */
export const schema = {
  ...managementOptions,
  ...metricOptions,
  ...measureOptions,
  ...httpOptions,
  ...jobOptions,
  ...stallOptions,
  ...findingOptions,
  ...healthOptions,
  ...lifecycleOptions,
  ...endpointOptions,
  ...auditOptions,
  ...objectiveOptions,
  ...clusterOptions,
};

/** The options of `start()`, of the config file and, in upper snake case, of the `ACTUATOR_*` variables. */
export type Options = Input<typeof schema>;

export type Settings = Output<typeof schema>;
