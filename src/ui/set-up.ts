import { late } from '../core/loading/late';
import { type Teardown, undoAll } from '../core/teardown';
import { defineEndpoint } from '../management/framework/definition';
import { addEndpoint, type BuiltIn } from '../management/framework/registry';
import type { Surface } from '../management/server/surface';
import { History } from './history';

const document = late<typeof import('./document')>(() => require('./document'));
const inGroup = late<typeof import('./group-history')>(() => require('./group-history'));
const overview = late<typeof import('./overview')>(() => require('./overview'));

/** Adds the status page and the endpoint that it reads, and keeps a history if the page is exposed. */
export function setUpStatusPage(surface: Surface): Teardown {
  const history = new History();
  const group = surface.sharing.add((member) => inGroup().shareHistory(history, surface, member));
  const page = defineEndpoint({ produces: 'text/html', read: () => document().assemble() });
  const data = defineEndpoint({
    read: {
      params: { minutes: { type: ['1', '5', '15'], optional: true } },
      handle: ({ params }) =>
        overview().readOverview(surface, history, group(), params.minutes && Number(params.minutes)),
    },
  });
  const endpoints: BuiltIn[] = [
    // The page holds no data, and must load for it to ask for the token.
    { id: 'ui', definition: () => page, open: 'anyone' },
    { id: 'overview', definition: () => data, partOf: { id: 'ui', path: 'data' } },
  ];
  const undo = endpoints.map(addEndpoint);
  if (surface.layout.exposed().some(({ id }) => id === 'ui')) undo.push(history.start());
  return undoAll(undo);
}
