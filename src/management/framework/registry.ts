import { HookList } from '../../core/lists/hook-list';
import type { Advisor, AnyDefinition } from './definition';

const loaders = new Map<string, () => AnyDefinition>();

/** Outermost first. */
export const advisors = new HookList<Advisor>();

/** Adds an endpoint whose definition is loaded on first use. Who may call it is decided by id, in access.ts. */
export function addEndpoint(id: string, load: () => AnyDefinition): () => void {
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
