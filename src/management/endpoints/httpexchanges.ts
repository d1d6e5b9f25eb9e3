import { isoDuration } from '../../core/duration';
import { describeError, reportFault } from '../../core/faults';
import type { Exchange, ExchangeQuery } from '../../exchanges/exchange';
import { findExchanges, queryOf } from '../../exchanges/search';
import { type AnyDefinition, defineEndpoint, EndpointError } from '../registry';

function checkedQuery(params: object): ExchangeQuery {
  try {
    // A form sends its empty fields too.
    return queryOf(Object.fromEntries(Object.entries(params).filter(([, value]) => value !== '')));
  } catch (error) {
    throw new EndpointError(400, (error as Error).message);
  }
}

/** An endpoint that lists exchanges under `key`, with each duration as `format` writes it. */
export function exchangesEndpoint(key: string, format: (ms: number) => string | number): AnyDefinition {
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
        const found = await findExchanges(checkedQuery(params)).catch((error: unknown) => {
          reportFault('exchanges.find', error);
          throw new EndpointError(503, `The exchange store cannot be read: ${describeError(error)}`);
        });
        return { [key]: found.map(show) };
      },
    },
  });
}

export const httpExchangesEndpoint: AnyDefinition = exchangesEndpoint('exchanges', isoDuration);
