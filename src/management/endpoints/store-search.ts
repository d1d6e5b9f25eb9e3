import { describeError, reportFault } from '../../core/faults';
import { EndpointError } from '../framework/reply';

/** Searches audit events or exchanges: 400 for parameters that `queryOf` refuses, 503 when the store fails. */
export async function searchStore<Query, Found>(
  name: 'audit' | 'exchanges',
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
