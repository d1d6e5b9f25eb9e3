import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import { builtIn } from '../management/registry';
import { slot } from './exchange-log';
import { configureExchanges } from './recording';

type HttpExchanges = typeof import('../management/endpoints/httpexchanges');
type HttpTrace = typeof import('../management/endpoints/httptrace');

export function setUpExchanges(settings: Settings): Teardown {
  configureExchanges(settings.exchanges);
  const removals = [
    builtIn(
      'httpexchanges',
      () => (require('../management/endpoints/httpexchanges') as HttpExchanges).httpExchangesEndpoint,
    ),
    builtIn('httptrace', () => (require('../management/endpoints/httptrace') as HttpTrace).httpTraceEndpoint),
  ];
  return () => {
    for (const remove of removals) remove();
    return slot.flush();
  };
}
