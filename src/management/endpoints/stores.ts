import { queryOf as auditQueryOf, DEFAULT_LIMIT, findEvents } from '../../audit/search';
import { describeError, reportFault } from '../../core/faults';
import { isoDuration } from '../../core/time/duration';
import type { Exchange } from '../../exchanges/exchange';
import { KEPT_PARAMS } from '../../exchanges/kept-search';
import { queryOf as exchangeQueryOf, findExchanges } from '../../exchanges/search';
import { findPage } from '../../stores/paging';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import { EndpointError } from '../framework/reply';
import { newestFirst, withPids } from './listings';

/** Searches audit events or exchanges: 400 for parameters that `queryOf` refuses, 503 when the store fails. */
export async function searchStore<Query, Found>(
  name: 'audit' | 'exchanges' | 'jobs',
  params: object,
  queryOf: (filter: unknown) => Query,
  find: (query: Query) => Promise<Found>,
): Promise<Found> {
  let query: Query;
  try {
    // A form sends its empty fields too.
    query = queryOf(Object.fromEntries(Object.entries(params).filter(([, value]) => value !== '')));
  } catch (error) {
    throw new EndpointError(400, (error as Error).message);
  }
  return find(query).catch((error: unknown) => {
    reportFault(`${name}.find`, error);
    throw new EndpointError(503, `The ${name} store cannot be read: ${describeError(error)}`);
  });
}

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
    handle: ({ params }) => searchStore('audit', params, auditQueryOf, findEvents),
    async merge(answers, { limit }) {
      const page = await findPage(async () => newestFirst(answers, 'events'), {
        limit: Number(limit) || DEFAULT_LIMIT,
      });
      // When the page is not overfull, a worker that has more has filled it alone, and its cursor holds for all.
      return { events: page.items.toReversed(), next: page.next ?? answers.find(({ body }) => body.next)?.body.next };
    },
  },
});

/** An endpoint that lists exchanges under `key`, with each duration as `format` writes it. */
function exchangesEndpoint(key: string, format: (ms: number) => string | number): AnyDefinition {
  const show = ({ timeTaken, calls, ...exchange }: Exchange): object => ({
    ...exchange,
    timeTaken: timeTaken === undefined ? undefined : format(timeTaken),
    calls: calls?.map((call) => ({ ...call, timeTaken: format(call.timeTaken) })),
  });
  return defineEndpoint({
    read: {
      params: { ...KEPT_PARAMS, route: 'string?', status: 'string?', principal: 'string?' },
      async handle({ params }) {
        const found = await searchStore('exchanges', params, exchangeQueryOf, findExchanges);
        return { [key]: found.map(show) };
      },
      merge: (answers, { limit }) => ({
        [key]: newestFirst(withPids(answers, key), key).slice(0, Number(limit) || undefined),
      }),
    },
  });
}

export const httpExchangesEndpoint = exchangesEndpoint('exchanges', isoDuration);

/** Spring Boot 2's form of `httpexchanges`. */
export const httpTraceEndpoint = exchangesEndpoint('traces', Math.round);
