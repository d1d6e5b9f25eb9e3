import { firstCopy } from './core/first-copy';

export * from './audit/public';
export type { Options } from './config/schema';
export type { Duration } from './core/duration';
export { type Logger, setLogger } from './core/log';
export * from './health/checks/public';
export * from './health/public';
export * from './http/public';
export { type Actuator, type Address, start } from './instance';
export * from './management/endpoints/public';
export * from './management/public';
export * from './measured/public';
export { type Extensions, otel } from './otel/extensions';

module.exports = firstCopy('index', module.exports);
