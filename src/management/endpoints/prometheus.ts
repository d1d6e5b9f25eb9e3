import { serveMetrics } from '../../prometheus/serve';
import { defineEndpoint } from '../definition';
import { DirectAnswer } from '../responses';

export const prometheusEndpoint = defineEndpoint({
  produces: 'text/plain',
  read: {
    params: { includedNames: { type: 'string', list: true, optional: true } },
    handle: ({ params }) =>
      new DirectAnswer((request, response) => serveMetrics(request, response, params.includedNames)),
  },
});
