import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  createAlwaysRecordSampler,
  ParentBasedSampler,
  type Sampler,
  SamplingDecision,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace';
import { warnOnce } from '../core/log';
import { isUnobserved } from '../core/unobserved';
import { otelNumber, otelVariable } from './export-plan';

const SKIP = { decision: SamplingDecision.NOT_RECORD };
const RECORD = { decision: SamplingDecision.RECORD };

function samplerFromEnvironment(): Sampler {
  const name = otelVariable('TRACES_SAMPLER')?.toLowerCase() ?? 'parentbased_always_on';
  const rootName = name.replace(/^parentbased_/, '');
  let root: Sampler = new AlwaysOnSampler();
  if (rootName === 'always_off') root = new AlwaysOffSampler();
  else if (rootName === 'traceidratio') root = new TraceIdRatioBasedSampler(otelNumber('TRACES_SAMPLER_ARG') ?? 1);
  else if (rootName !== 'always_on')
    warnOnce('sampler', `OTEL_TRACES_SAMPLER "${name}" is unknown; sampling everything`);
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
