import type { Listing } from '../../patching/library';

export const FRAMEWORKS: readonly Listing[] = [
  ['express', 'lib/application.js', 'defaultConfiguration', () => require('./express').express],
  ['router', 'lib/layer.js', 'prototype.handleRequest', () => require('./express').router],
  ['fastify', 'fastify.js', 'errorCodes', () => require('./fastify').fastify],
  ['koa', 'lib/application.js', 'prototype.createContext', () => require('./koa').koa],
  ['@hapi/hapi', 'lib/core.js', 'prototype._dispatch', () => require('./hapi').hapi],
  ['restify', 'lib/server.js', 'prototype._setupRequest', () => require('./restify').restify],
  ['@nestjs/core', 'nest-application-context.js', 'NestApplicationContext', () => require('./nest').nest],
  ['next', 'dist/server/base-server.js', 'default.prototype.prepare', () => require('./next-loading').next],
];
