import type { AnyDefinition } from '../registry';
import { exchangesEndpoint } from './httpexchanges';

/** Spring Boot 2's form of `httpexchanges`. */
export const httpTraceEndpoint: AnyDefinition = exchangesEndpoint('traces', Math.round);
