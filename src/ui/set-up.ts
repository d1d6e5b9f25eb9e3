import { type Teardown, undoAll } from '../core/teardown';
import { defineEndpoint } from '../management/framework/definition';
import { addEndpoint, type BuiltIn } from '../management/framework/registry';
import type { Surface } from '../management/server/surface';
import { assemble } from './document';
import { readOverview } from './overview';

/** Adds the status page, and the endpoint that it reads. */
export function setUpStatusPage(surface: Surface): Teardown {
  const page = defineEndpoint({ produces: 'text/html', read: assemble });
  const data = defineEndpoint({ read: () => readOverview(surface) });
  const endpoints: BuiltIn[] = [
    // The page holds no data, and must load for it to ask for the token.
    { id: 'ui', definition: () => page, open: 'anyone' },
    { id: 'overview', definition: () => data, partOf: { id: 'ui', path: 'data' } },
  ];
  return undoAll(endpoints.map(addEndpoint));
}
