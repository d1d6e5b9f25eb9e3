const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { runApp } = require('../support/app');
const { appFolder } = require('../support/scratch');

// The peers hold NestJS 11. This stand-in has what differs in 12: it is made of ES modules, keeps its signal listeners
// in a map, and mounts its handler for unknown paths as a wildcard route.
const CORE = {
  'package.json': '{ "type": "module", "exports": { ".": "./index.js", "./*": "./*" } }',
  'index.js': `import 'iterare';
    import 'fast-safe-stringify';
    export * from './nest-application-context.js';
    export * from './router/routes-resolver.js';
    export class NestApplication {}
    export class ModulesContainer {}`,
  'scanner.js': '',
  'injector/injector.js': '',
  'injector/instance-loader.js': '',
  'router/router-explorer.js': '',
  'helpers/router-method-factory.js': '',
  'hooks/on-app-bootstrap.hook.js': '',
  'hooks/on-module-init.hook.js': `export async function callModuleInitHook(module) {
    for (const [, { instance }] of module.getNonAliasProviders()) await instance.onModuleInit();
  }`,
  'nest-application-context.js': `import { callModuleInitHook } from './hooks/on-module-init.hook.js';
    export class NestApplicationContext {
      shutdownCleanupRefs = new Map();
      getModulesToTriggerHooksOn() { return this.container.getModules(); }
      async callInitHook() { for (const module of this.getModulesToTriggerHooksOn()) await callModuleInitHook(module); }
      listenToShutdownSignals() {
        const cleanup = () => console.log('> closed under its requests');
        this.shutdownCleanupRefs.set('SIGTERM', cleanup);
        process.on('SIGTERM', cleanup);
      }
      async close(signal) { console.log('> closed by', signal); }
    }`,
  'exceptions/exceptions-handler.js': `export class ExceptionsHandler {
    next(error, host) { host.getArgByIndex(1).sendStatus(error.status ?? 500); }
  }`,
  'router/router-proxy.js': `import { ExceptionsHandler } from '../exceptions/exceptions-handler.js';
    export class RouterProxy {
      createProxy(callback) {
        return (...args) => {
          try { callback(...args); } catch (error) { new ExceptionsHandler().next(error, { getArgByIndex: (at) => args[at] }); }
        };
      }
    }`,
  'router/routes-resolver.js': `import { RouterProxy } from './router-proxy.js';
    export class RoutesResolver {
      add(app, route, callback) { app.all(route, new RouterProxy().createProxy(callback)); }
      registerNotFoundHandler(app) { this.add(app, '/api/*path', () => { throw { status: 404 }; }); }
    }`,
};

const APP = `
  const modules = [];
  const moduleOf = (name, instance) => ({ name, getNonAliasProviders: () => [[name, { name: name + 'Service', instance }]] });
  const slow = { onModuleInit: () => new Promise((resolve) => setTimeout(resolve, 50, console.log('> init'))) };
  modules.push(moduleOf('Db', slow), moduleOf('Actuator', new ActuatorModule(modules)));
  (async () => {
    await null;
    const context = Object.assign(new NestApplicationContext(), { container: { getModules: () => modules } });
    context.listenToShutdownSignals();
    await context.callInitHook();
    const [app, routes] = [express(), new RoutesResolver()];
    routes.add(app, '/api/files/*rest', () => { throw new RangeError('no'); });
    routes.registerNotFoundHandler(app);
    const server = app.listen(0, '127.0.0.1', () => console.log('listening on', server.address().port));
  })();`;

const IMPORTS = [
  ['express', 'express'],
  ['{ NestApplicationContext, RoutesResolver }', '@nestjs/core'],
  ['{ ActuatorModule }', 'otel-actuator/nest'],
];

for (const [file, importOf] of [
  ['main.mjs', ([names, from]) => `import ${names} from '${from}';`],
  ['main.cjs', ([names, from]) => `const ${names} = require('${from}');`],
]) {
  test(`a NestJS made of ES modules is followed from ${file}`, async (t) => {
    const folder = appFolder();
    for (const [name, text] of Object.entries(CORE)) {
      const target = path.join(folder, 'node_modules/@nestjs/core', name);
      fs.mkdirSync(path.dirname(target), { recursive: true });
      fs.writeFileSync(target, text || 'export {};');
    }
    fs.writeFileSync(path.join(folder, file), IMPORTS.map(importOf).join('\n') + APP);
    const app = await runApp(t, path.join(folder, file), { env: { ACTUATOR_SHUTDOWN_GRACEFUL: 'true' } });
    const read = async (url) => (await fetch(url)).text();
    await read(`${app.url}/api/files/a/b`);
    await read(`${app.url}/api/unknown`);

    const scrape = await read(`${app.management}/metrics`);
    assert.match(scrape, /_count\{.*error_type="RangeError",http_route="\/api\/files\/\*rest"\} 1/);
    assert.match(scrape, /_count\{.*"404".*http_route="NOT_FOUND"\} 1/);
    assert.match(await read(`${app.management}/actuator/startup`), /nest\.provider DbService\.onModuleInit/);
    app.child.kill('SIGTERM');
    await app.exited;
    assert.deepEqual(app.stdout.match(/(?<=^> ).*/gm), ['init', 'closed by SIGTERM']);
    assert.doesNotMatch(app.stderr, /failed/);
  });
}
