export { type Authorizer, authorize } from './authorizers';
export type { Advisor, EndpointCall, EndpointDefinition, Param } from './definition';
export { endpoint } from './endpoint';
export { handler, isProbe, type ManagementHandler } from './handler';
export { EndpointError, type Reply, type ReplyOptions, reply } from './reply';
