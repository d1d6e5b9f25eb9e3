export type { Exchange, ExchangeQuery, OutgoingCall } from '../exchanges/exchange';
export { type CurrentRequest, currentRequest } from './current-request';
