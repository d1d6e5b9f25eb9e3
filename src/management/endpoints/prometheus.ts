import { serveMetrics } from '../../prometheus/serve';
import { defineEndpoint } from '../framework/definition';
import { DirectAnswer } from '../framework/responses';

export const prometheusEndpoint = defineEndpoint({
  produces: 'text/plain',
  read: {
    params: { includedNames: { type: 'string', list: true, optional: true } },
    handle: ({ params }) =>
      new DirectAnswer((request, response) => serveMetrics(request, response, params.includedNames)),
  },
});
