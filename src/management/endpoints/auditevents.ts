import { findEvents, queryOf } from '../../audit/search';
import { defineEndpoint } from '../framework/definition';
import { searchStore } from './store-search';

export const auditEventsEndpoint = defineEndpoint({
  read: {
    params: {
      principal: 'string?',
      type: 'string?',
      after: 'string?',
      before: 'string?',
      limit: 'integer?',
      cursor: 'string?',
    },
    handle: ({ params }) => searchStore('audit', params, queryOf, findEvents),
  },
});
