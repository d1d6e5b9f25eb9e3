export type { Exchange, ExchangeQuery, OutgoingCall } from '../exchanges/exchange';
export { type ExchangeFilter, exchanges } from '../exchanges/exchanges';
export { type CurrentRequest, currentRequest } from './current-request';
export { type Interceptor, intercept } from './intercept';
