import { HookList } from '../../core/lists/hook-list';
import type { Advisor, AnyDefinition } from './definition';

/** The ids that `start()` registers. They are refused to the app before that too. */
export const BUILT_IN_IDS = [
  'auditevents',
  'caches',
  'cpuprofile',
  'env',
  'health',
  'heapdump',
  'httpexchanges',
  'httptrace',
  'info',
  'loggers',
  'mappings',
  'metrics',
  'overview',
  'prometheus',
  'shutdown',
  'stalls',
  'startup',
  'ui',
] as const;

/** Built-in ids that an app may take for an endpoint of its own, since released versions left them free. */
const YIELDING_IDS = [
  'active',
  'allocations',
  'failures',
  'findings',
  'jobs',
  'pools',
  'queries',
  'scheduledtasks',
] as const;

/** Who may read beside trusted callers. `until-secured`: anyone, while there is no token and no `authorize()` hook. */
export type Openness = 'anyone' | 'until-secured';

/** All that is needed to route a request and to admit its caller, so that the definition can load at its first use. */
export interface Endpoint {
  readonly id: string;
  definition(): AnyDefinition;
  /** Default: to trusted callers alone, as every write is. */
  readonly open?: Openness;
  /** `expose: '*'` leaves it out. */
  readonly onlyByName?: boolean;
  /** The id that gives the same data in another form. Once that is excluded, `*` leaves this one out too. */
  readonly twin?: string;
  /** It is served at `path` below that endpoint, is exposed and renamed with it, and is not in the index. */
  readonly partOf?: { id: string; path: string };
  /** Probes call it, so it does not wait long for an `authorize()` hook. */
  readonly probed?: boolean;
  readonly isApps?: boolean;
}

export type BuiltIn = Endpoint & { id: (typeof BUILT_IN_IDS | typeof YIELDING_IDS)[number] };

const endpoints = new Map<string, Endpoint>();

/** Outermost first. */
export const advisors = new HookList<Advisor>();

/** Returns the function that removes it. One of ours leaves the app's in place. */
export function addEndpoint(endpoint: Endpoint): () => void {
  if (endpoint.isApps || !endpoints.get(endpoint.id)?.isApps) endpoints.set(endpoint.id, endpoint);
  return () => {
    if (endpoints.get(endpoint.id) === endpoint) endpoints.delete(endpoint.id);
  };
}

export function endpointIds(): string[] {
  return [...endpoints.keys()].sort();
}

export function allEndpoints(): Endpoint[] {
  return endpointIds().map((id) => endpoints.get(id) as Endpoint);
}

export function endpointOf(id: string): Endpoint | undefined {
  return endpoints.get(id);
}
