import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  createAlwaysRecordSampler,
  ParentBasedSampler,
  type Sampler,
  SamplingDecision,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace';
import { otelChoice, otelRatio } from '../config/otel-variables';
import { isUnobserved } from '../core/unobserved';

const SKIP = { decision: SamplingDecision.NOT_RECORD };
const ROOTS = ['always_on', 'always_off', 'traceidratio'];
const NAMES = [...ROOTS, ...ROOTS.map((root) => `parentbased_${root}`)];

/** Every span of the app's is recorded, since timers come from spans; `exported` decides only which are exported. */
function recording(exported: Sampler): Sampler {
  const sampler = createAlwaysRecordSampler(exported);
  return { shouldSample: (...args) => (isUnobserved() ? SKIP : sampler.shouldSample(...args)) };
}

export const recordingSampler = recording(new AlwaysOffSampler());

/** `NodeSDK` reads the same variables, but lets nobody wrap the sampler that it makes of them. */
export function samplerFromEnvironment(): Sampler {
  const name = otelChoice('TRACES_SAMPLER', NAMES) ?? 'parentbased_always_on';
  let root: Sampler = name.endsWith('always_off') ? new AlwaysOffSampler() : new AlwaysOnSampler();
  if (name.endsWith('traceidratio')) root = new TraceIdRatioBasedSampler(otelRatio('TRACES_SAMPLER_ARG') ?? 1);
  return recording(name.startsWith('parentbased_') ? new ParentBasedSampler({ root }) : root);
}
