import { healthAnswer } from '../../health/probes';
import { defineEndpoint, reply } from '../registry';

export const healthEndpoint = defineEndpoint({
  selector: '*path',
  async read({ params, trusted, apiVersion }) {
    const answer = await healthAnswer(params.path ?? '', trusted, apiVersion);
    return answer && reply(answer.body, { status: answer.status });
  },
});
