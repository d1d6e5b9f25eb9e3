import { late } from '../../core/loading/late';
import { setTimeout } from '../../core/time/real-time';
import { drainTimeline, readTimeline } from '../../lifecycle/startup/timeline';
import { type ScrapeSource, serveMetrics } from '../../prometheus/serve';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import type { BuiltIn } from '../framework/registry';
import { reply } from '../framework/reply';
import { DirectAnswer } from '../framework/responses';
import { METRICS_OPENNESS, type Surface } from '../server/surface';
import { findingsEndpoint } from './findings';
import type { OnDemand } from './on-demand';

const onDemand = late<typeof import('./on-demand')>(() => require('./on-demand'));

/** Lets the answer leave before anything closes. */
const HEAD_START_MS = 500;

function healthEndpoint(surface: Surface): AnyDefinition {
  return defineEndpoint({
    selector: '*path',
    async read({ params, trusted, apiVersion }) {
      const answer = await surface.health().answer(params.path ?? '', trusted, apiVersion);
      return answer && reply(answer.body, { status: answer.status });
    },
  });
}

const startupEndpoint = defineEndpoint({
  read: () => ({ nodeVersion: process.versions.node, timeline: readTimeline() }),
  write: () => ({ nodeVersion: process.versions.node, timeline: drainTimeline() }),
});

function prometheusEndpoint(source: ScrapeSource): AnyDefinition {
  return defineEndpoint({
    produces: 'text/plain',
    read: {
      params: { includedNames: { type: 'string', list: true, optional: true } },
      handle: ({ params }) =>
        new DirectAnswer((request, response) => serveMetrics(source, request, response, params.includedNames)),
    },
  });
}

function shutdownEndpoint(shutDown: (reason: string) => void): AnyDefinition {
  return defineEndpoint({
    write() {
      setTimeout(shutDown, HEAD_START_MS, 'asked through the endpoint');
      return { message: 'Shutting down, bye...' };
    },
  });
}

/** Our own endpoints, each with who may read it and how it is exposed. */
export function builtIns(surface: Surface, shutDown: (reason: string) => void): BuiltIn[] {
  const health = healthEndpoint(surface);
  const prometheus = prometheusEndpoint(surface.scrape);
  const shutdown = shutdownEndpoint(shutDown);
  let defined: OnDemand | undefined;
  const whenCalled = (id: keyof OnDemand): BuiltIn => ({
    id,
    definition() {
      defined ??= onDemand().defineOnDemand(surface);
      return defined[id];
    },
  });
  return [
    { id: 'health', definition: () => health, open: 'anyone', probed: true },
    { id: 'prometheus', definition: () => prometheus, open: METRICS_OPENNESS },
    { id: 'shutdown', definition: () => shutdown, onlyByName: true },
    { id: 'findings', definition: () => findingsEndpoint },
    { id: 'startup', definition: () => startupEndpoint },
    whenCalled('active'),
    whenCalled('allocations'),
    whenCalled('auditevents'),
    whenCalled('caches'),
    whenCalled('failures'),
    whenCalled('jobs'),
    whenCalled('loggers'),
    whenCalled('mappings'),
    whenCalled('pools'),
    whenCalled('scheduledtasks'),
    whenCalled('queries'),
    whenCalled('stalls'),
    { ...whenCalled('info'), open: 'until-secured' },
    { ...whenCalled('metrics'), open: METRICS_OPENNESS },
    { ...whenCalled('httpexchanges'), twin: 'httptrace' },
    { ...whenCalled('httptrace'), twin: 'httpexchanges' },
    { ...whenCalled('env'), onlyByName: true },
    { ...whenCalled('cpuprofile'), onlyByName: true },
    { ...whenCalled('heapdump'), onlyByName: true },
  ];
}
