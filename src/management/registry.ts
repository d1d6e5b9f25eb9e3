import type { Advisor, AnyDefinition } from './definition';

export { type AnyDefinition, defineEndpoint, type EndpointCall, type EndpointDefinition } from './definition';
export { EndpointError, reply } from './reply';

const loaders = new Map<string, () => AnyDefinition>();
let advisors: readonly { advise: Advisor }[] = [];

/** Adds an endpoint whose file is loaded on first use. Who may call it is decided by id, in access.ts. */
export function builtIn(id: string, load: () => AnyDefinition): () => void {
  let definition: AnyDefinition | undefined;
  const loadOnce = (): AnyDefinition => (definition ??= load());
  loaders.set(id, loadOnce);
  return () => {
    if (loaders.get(id) === loadOnce) loaders.delete(id);
  };
}

export function endpointIds(): string[] {
  return [...loaders.keys()].sort();
}

export function definitionOf(id: string): AnyDefinition | undefined {
  return loaders.get(id)?.();
}

export function addAdvisor(advise: Advisor): () => void {
  const entry = { advise };
  advisors = [...advisors, entry];
  return () => {
    advisors = advisors.filter((other) => other !== entry);
  };
}

/** Outermost first. */
export function currentAdvisors(): Advisor[] {
  return advisors.map(({ advise }) => advise);
}
