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
const RECORD = { decision: SamplingDecision.RECORD };
const ROOTS = ['always_on', 'always_off', 'traceidratio'];
const NAMES = [...ROOTS, ...ROOTS.map((root) => `parentbased_${root}`)];

function samplerFromEnvironment(): Sampler {
  const name = otelChoice('TRACES_SAMPLER', NAMES) ?? 'parentbased_always_on';
  const rootName = name.replace(/^parentbased_/, '');
  let root: Sampler = new AlwaysOnSampler();
  if (rootName === 'always_off') root = new AlwaysOffSampler();
  else if (rootName === 'traceidratio') root = new TraceIdRatioBasedSampler(otelRatio('TRACES_SAMPLER_ARG') ?? 1);
  return name === rootName ? root : new ParentBasedSampler({ root });
}

/** Every span of the app's is recorded, since timers come from spans; sampling decides only which are exported. */
export function createSampler(isExporting: () => boolean): Sampler {
  const sampler = createAlwaysRecordSampler(samplerFromEnvironment());
  return {
    shouldSample(...args) {
      if (isUnobserved()) return SKIP;
      return isExporting() ? sampler.shouldSample(...args) : RECORD;
    },
    toString: () => sampler.toString(),
  };
}
