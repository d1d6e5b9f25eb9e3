import { listMappings, type Mapping } from '../../http/routes/mappings';
import { defineEndpoint } from '../framework/definition';

function described({ methods, pattern, handler }: Mapping): object {
  const requestMappingConditions = {
    patterns: [pattern],
    methods,
    consumes: [],
    produces: [],
    headers: [],
    params: [],
  };
  return {
    handler,
    predicate: `{${methods.join(' ')} [${pattern}]}`.replace('{ ', '{'),
    details: { requestMappingConditions },
  };
}

export const mappingsEndpoint = defineEndpoint({
  read() {
    const frameworks = Object.entries(listMappings()).map(([framework, mappings]) => [
      framework,
      mappings.map(described),
    ]);
    return { contexts: { application: { mappings: { dispatcherHandlers: Object.fromEntries(frameworks) } } } };
  },
});
