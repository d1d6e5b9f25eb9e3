import { isoDuration } from '../../core/time/duration';
import type { Exchange } from '../../exchanges/exchange';
import { findExchanges, queryOf } from '../../exchanges/search';
import { type AnyDefinition, defineEndpoint } from '../framework/definition';
import { searchStore } from './store-search';

/** An endpoint that lists exchanges under `key`, with each duration as `format` writes it. */
function exchangesEndpoint(key: string, format: (ms: number) => string | number): AnyDefinition {
  const show = ({ timeTaken, calls, ...exchange }: Exchange): object => ({
    ...exchange,
    timeTaken: timeTaken === undefined ? undefined : format(timeTaken),
    calls: calls?.map((call) => ({ ...call, timeTaken: format(call.timeTaken) })),
  });
  return defineEndpoint({
    read: {
      params: {
        route: 'string?',
        status: 'string?',
        principal: 'string?',
        after: 'string?',
        before: 'string?',
        minDuration: 'string?',
        limit: 'string?',
      },
      async handle({ params }) {
        const found = await searchStore('exchanges', params, queryOf, findExchanges);
        return { [key]: found.map(show) };
      },
    },
  });
}

export const httpExchangesEndpoint = exchangesEndpoint('exchanges', isoDuration);

/** Spring Boot 2's form of `httpexchanges`. */
export const httpTraceEndpoint = exchangesEndpoint('traces', Math.round);
