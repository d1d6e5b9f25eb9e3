import type { Settings } from '../../config/schema';
import { nextTurn } from '../../core/time/real-time';
import { pathChooser } from '../../exchanges/recording';
import { asRequest } from '../../http/server/current-request';
import { DEFAULT_LIMIT, listActive, MAX_LIMIT, mergeActive } from '../../work/active';
import { type Failure, failedCalls } from '../../work/failed-calls';
import type { Work } from '../../work/work';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import { EndpointError } from '../framework/reply';

function limitOf(given: unknown = DEFAULT_LIMIT): number {
  const limit = Number(given);
  if (limit >= 1 && limit <= MAX_LIMIT) return limit;
  throw new EndpointError(400, `Parameter "limit" must be from 1 to ${MAX_LIMIT}, got ${limit}`);
}

export function activeEndpoint({ exchanges }: Settings): AnyDefinition {
  // A path is kept out of the exchanges for the secrets in it.
  const mayShow = pathChooser(exchanges);
  function uriOf(work: Work): string | undefined {
    const request = asRequest(work);
    return request && mayShow(request) ? request.url : undefined;
  }
  return defineEndpoint({
    read: {
      params: { limit: 'integer?' },
      handle: ({ params }) => listActive(limitOf(params.limit), uriOf),
      merge: (answers, { limit }) => mergeActive(answers, limitOf(limit)),
    },
  });
}

/** How many are masked before the event loop turns. */
const BATCH = 20;

async function findFailures(limit: number, name?: string, text?: string): Promise<Failure[]> {
  const found: Failure[] = [];
  for (const [at, render] of failedCalls.list().entries()) {
    if (found.length === limit) break;
    if (at % BATCH === BATCH - 1) await nextTurn();
    const failure = render();
    const hasText = !text || [failure.name, failure.detail, failure.peer].some((part) => part?.includes(text));
    if (hasText && (!name || failure.name === name)) found.push(failure);
  }
  return found;
}

export const failuresEndpoint = defineEndpoint({
  read: {
    params: { name: 'string?', text: 'string?', limit: 'integer?' },
    handle: async ({ params: { limit, name, text } }) => ({ failures: await findFailures(limitOf(limit), name, text) }),
    merge: (answers, { limit }) => ({
      failures: answers
        .flatMap(({ pid, body }): Failure[] =>
          body.failures.map((failure: Failure) => ({ ...failure, ...(answers.length > 1 && { pid }) })),
        )
        .sort((a, b) => Date.parse(b.timestamp) - Date.parse(a.timestamp))
        .slice(0, limitOf(limit)),
    }),
  },
});
