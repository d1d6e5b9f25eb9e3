import { healthAnswer } from '../../health/reporting/probes';
import { defineEndpoint } from '../framework/definition';
import { reply } from '../framework/reply';

export const healthEndpoint = defineEndpoint({
  selector: '*path',
  async read({ params, trusted, apiVersion }) {
    const answer = await healthAnswer(params.path ?? '', trusted, apiVersion);
    return answer && reply(answer.body, { status: answer.status });
  },
});
