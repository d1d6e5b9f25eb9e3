const assert = require('node:assert/strict');
const { createReadStream } = require('node:fs');
const http = require('node:http');
const { Writable } = require('node:stream');
const { test } = require('node:test');
const { trace } = require('@opentelemetry/api');
const { setLogger } = require('otel-actuator');
const { SERVER, counted, send, serve, startFresh } = require('../in-process');

/** Each case is `[request, status, label]`; a request is a path, with a method before it unless that is GET. */
async function assertLabels(origin, cases) {
  const seen = [];
  let counts = new Map();
  for (const [request] of cases) {
    const [path, method = 'GET'] = request.split(' ').reverse();
    const { status } = await send(origin, path, { method });
    const series = (await counted(SERVER, {}, seen.length + 1)).all(SERVER);
    const grown = series.find(({ labels, value }) => value > (counts.get(JSON.stringify(labels)) ?? 0));
    counts = new Map(series.map(({ labels, value }) => [JSON.stringify(labels), value]));
    seen.push([request, status, grown.labels.http_route]);
  }
  assert.deepEqual(seen, cases);
}

const answer = (_request, response) => response.send('ok');
const pass = (_request, _response, next) => next();
const answerAndPass = (_request, response, next) => {
  response.send('ok');
  next();
};
const onError = (_error, _request, response, _next) => response.sendStatus(500);

for (const [name, any] of [
  ['express4', '/*'],
  ['express', '/{*rest}'],
]) {
  const fresh = (t, options) => {
    startFresh(t, options);
    return require(name);
  };

  test(`${name}: the route that answered keeps the label`, async (t) => {
    const express = fresh(t);
    const app = express()
      .get('/orders/new', answerAndPass)
      .get('/orders/:id', (request, response, next) =>
        response.headersSent ? next() : answerAndPass(request, response, next),
      )
      .use('/by-middleware', answerAndPass)
      .get('/skips/:id', (_request, _response, next) => next('route'))
      .get('/skips/:other', answer)
      .all('/events/:id', (_request, response, next) => {
        response.flushHeaders();
        next();
      })
      .get('/events/live', (_request, response) => response.end())
      .all(any, (_request, response) => response.headersSent || response.sendStatus(404));
    await assertLabels(await serve(t, app), [
      ['/orders/1', 200, '/orders/:id'],
      ['/orders/new', 200, '/orders/new'],
      ['/by-middleware', 200, '/by-middleware'],
      ['/skips/1', 200, '/skips/:other'],
      ['/events/live', 200, '/events/live'],
      ['/other', 404, any],
    ]);
  });

  test(`${name}: a route that only passes a request on does not name a 404`, async (t) => {
    const express = fresh(t, { http: { routes: ['/named/**'] } });
    const app = express()
      .all(any, pass)
      .use('/static', express.static(__dirname))
      .use('/named', express.static(__dirname))
      .all('/users/:id', pass)
      .get('/users/:id', answer)
      .get('/orders/:id', pass)
      .get('/declines/:id', (_request, _response, next) => next('route'))
      .post('/posted', answer)
      .get(`/app${any}`, pass)
      .use('/app/page', answer)
      .use(
        '/api',
        express
          .Router()
          .all(/.*/, pass)
          .get('/fails', (_request, _response, next) => next(new Error())),
      )
      .get(any, pass)
      .use(onError);
    await assertLabels(await serve(t, app), [
      ['/missing', 404, 'NOT_FOUND'],
      ['/static/labels.test.js', 200, '/static'],
      ['/static/missing.js', 404, 'NOT_FOUND'],
      ['/named/labels.test.js', 200, '/named/**'],
      ['/users/1', 200, '/users/:id'],
      ['DELETE /users/1', 404, 'NOT_FOUND'],
      ['/orders/1', 404, '/orders/:id'],
      ['/declines/1', 404, '/declines/:id'],
      ['HEAD /posted', 404, 'NOT_FOUND'],
      ['/app/page', 200, `/app${any}`],
      ['/app/missing', 404, 'NOT_FOUND'],
      ['/api/missing', 404, 'NOT_FOUND'],
      ['/api/fails', 500, '/api/fails'],
    ]);
  });

  test(`${name}: a parameter's loader that fails or answers leaves the route that was asked for`, async (t) => {
    const express = fresh(t);
    function load(_request, response, next, value) {
      if (value === 'throws') throw new TypeError('away');
      if (value === 'absent') return response.sendStatus(404);
      setImmediate(next, { fails: new TypeError('away'), skips: 'route' }[value]);
    }
    const app = express()
      .param(['user', 'tenant'], load)
      .all(any, pass)
      .post('/users/:user', answer)
      .get('/users/:user', answer)
      .get('/users/:name', answer)
      .use('/shops/:shop', express.Router().param('item', load).get('/items/:item', answer))
      .use('/tenants/:tenant', express().get('/', answer).get('/orders/:id', answer))
      .use(onError);
    await assertLabels(await serve(t, app), [
      ['/users/1', 200, '/users/:user'],
      ['/users/fails?page=1', 500, '/users/:user'],
      ['/users/throws', 500, '/users/:user'],
      ['/users/absent', 404, '/users/:user'],
      ['/users/skips', 200, '/users/:name'],
      ['/shops/1/items/fails', 500, '/shops/:shop/items/:item'],
      ['/tenants/fails/orders/1', 500, '/tenants/:tenant/orders/:id'],
      ['/tenants/absent', 404, '/tenants/:tenant'],
      ['/tenants/absent/missing', 404, 'NOT_FOUND'],
    ]);
    await counted(SERVER, { error_type: 'TypeError' }, 4);
  });

  test(`${name}: a mounted handler is named by its mount, and a 404 is not`, async (t) => {
    const express = fresh(t);
    const tenant = express
      .Router()
      .use('/files', answer)
      .use('/guarded', express.Router().use(answer))
      .get('/orders/:order', answer);
    const app = express()
      .use('/graphql', pass, express.json(), (_request, response) => setImmediate(() => response.end()))
      .use('/throws', () => assert.fail())
      .use('/tenants/:id', tenant)
      .use(
        '/app',
        express().use('/fails/:how', (_request, _response, next) => next(new Error())),
      )
      .use(['/a', '/b'], answer)
      .use('/done', answerAndPass)
      .use('/done/later', () => {})
      .use('/passes', pass)
      .use('/own', (_request, response) => response.sendStatus(404))
      .use(({ url }, response, next) => (url === '/passes/on' ? response.end() : next()))
      .use(onError);
    await assertLabels(await serve(t, app), [
      ['POST /graphql', 200, '/graphql'],
      ['/GraphQL/any/7?x=1', 200, '/graphql'],
      ['/throws/7', 500, '/throws'],
      ['/tenants/7/files/a.txt', 200, '/tenants/:id/files'],
      ['/tenants/7/guarded/1', 200, '/tenants/:id/guarded'],
      ['/tenants/7/orders/1', 200, '/tenants/:id/orders/:order'],
      ['/tenants/7/missing', 404, 'NOT_FOUND'],
      ['/app/fails/badly', 500, '/app/fails/:how'],
      ['/b/7', 200, '/a|/b'],
      ['/done/later', 200, '/done'],
      ['/passes/7', 404, 'NOT_FOUND'],
      ['/passes/on', 200, 'UNKNOWN'],
      ['/own/7', 404, 'NOT_FOUND'],
    ]);
  });

  test(`${name}: middleware that refuses a request under a mount leaves no id in the label`, async (t) => {
    const express = fresh(t);
    const refuse = ({ query }, response, next) => (query.with ? response.sendStatus(Number(query.with)) : next());
    const app = express()
      .use('/tenants/:id', refuse)
      .use(/^\/u\d+/, refuse)
      .get('/tenants/:id/orders/:order', answer);
    await assertLabels(await serve(t, app), [
      ['/tenants/7/orders/1', 200, '/tenants/:id/orders/:order'],
      ['/tenants/7/orders/1?with=401', 401, '/tenants/:id'],
      ['OPTIONS /tenants/8/orders/2?with=204', 204, '/tenants/:id'],
      ['/tenants/9/any?with=302', 302, '/tenants/:id'],
      ['/u7/any?with=429', 429, '/^\\/u\\d+'],
    ]);
  });

  test(`${name}: a prefix that the app puts back into the URL is not doubled`, async (t) => {
    const express = fresh(t);
    const rewriting = (rewrite) =>
      express.Router().use((request, _response, next) => {
        request.url = rewrite(request);
        next();
      });
    const whole = rewriting(({ originalUrl }) => originalUrl)
      .param('bad', (_request, response) => response.sendStatus(400))
      .get(['/api'], answer)
      .get('/api/users', answer)
      .get('/api/bad/:bad', answer)
      .use('/api/v1', express.Router().get('/items/:id', answer))
      .use('/api/graphql', answer);
    const app = express()
      .use('/api', whole)
      .use('/t/:id', rewriting(({ baseUrl, url }) => baseUrl + url).get('/t/:tenant/users', answer))
      .use('/out', express.Router().use('/in', rewriting(({ url }) => `/in${url}`).get('/in/users', answer)))
      .use('/twice', rewriting(({ url }) => `${url}?added=1`).get('/twice/users', answer))
      .use('/old', rewriting(() => '/the/new/path').get('/the/new/path', answer));
    await assertLabels(await serve(t, app), [
      ['/api', 200, '/api'],
      ['/api/users?page=2', 200, '/api/users'],
      ['/api/bad/7', 400, '/api/bad/:bad'],
      ['/api/v1/items/7', 200, '/api/v1/items/:id'],
      ['/api/graphql', 200, '/api/graphql'],
      ['/t/7/users', 200, '/t/:tenant/users'],
      ['/out/in/users', 200, '/out/in/users'],
      ['/twice/twice/users', 200, '/twice/twice/users'],
      ['/old/x', 200, '/old/the/new/path'],
    ]);
  });

  test(`${name}: a route whose answer is under way keeps the label, unless a later one answers first`, async (t) => {
    const express = fresh(t);
    const andPass = (respond) => (_request, response, next) => {
      respond(response);
      next();
    };
    const app = express()
      .engine('js', (_file, _options, done) => setTimeout(done, 5, null, 'page'))
      .get(
        '/file/:id',
        andPass((response) => response.sendFile(__filename)),
      )
      .get(
        '/download',
        andPass((response) => response.download(__filename)),
      )
      .get(
        '/page',
        andPass((response) => response.render(__filename)),
      )
      .get(
        '/piped',
        andPass((response) => createReadStream(__filename).pipe(response)),
      )
      .get(
        '/beaten',
        andPass((response) => response.sendFile(__filename, () => {})),
      )
      .get('/absent', (_request, response, next) => response.sendFile(`${__filename}.absent`, () => next()))
      .all(any, pass)
      .get(any, ({ url }, response) => {
        if (url === '/beaten') response.sendStatus(410);
        if (url === '/absent') setImmediate(() => response.sendStatus(410));
      });
    await assertLabels(await serve(t, app), [
      ['/file/7', 200, '/file/:id'],
      ['/download', 200, '/download'],
      ['/page', 200, '/page'],
      ['/piped', 200, '/piped'],
      ['/beaten', 410, any],
      ['/absent', 410, any],
    ]);
  });

  test(`${name}: every path of an array is a full template`, async (t) => {
    const express = fresh(t);
    const items = express.Router().get('/items/:id', answer).get('/', answer);
    const app = express()
      .get(['/a', ['/b']], answer)
      .use(['/v1', ['/v2/']], items)
      .use('/shared', items)
      .use('/api', express.Router().get(['/a/:id', /^\/n\/(\d+)$/], answer))
      .use(['/x', '/y'], [pass, [express().use('/in', express.Router().get(['/p', '/q'], answer))]]);
    await assertLabels(await serve(t, app), [
      ['/b', 200, '/a|/b'],
      ['/v2/items/1', 200, '/v1/items/:id|/v2/items/:id'],
      ['/shared/items/1', 200, '/shared/items/:id'],
      ['/v1/items/1', 200, '/v1/items/:id|/v2/items/:id'],
      ['/v1', 200, '/v1|/v2'],
      ['/api/n/1', 200, String.raw`/api/a/:id|/api/^\/n\/(\d+)$/`],
      ['/y/in/p', 200, '/x/in/p|/x/in/q|/y/in/p|/y/in/q'],
    ]);
  });
}

for (const [platform, adapter] of [
  ['express', 'ExpressAdapter'],
  ['fastify', 'FastifyAdapter'],
]) {
  for (const prefix of ['', '/api']) {
    test(`NestJS on ${platform} with nestjs-pino and the prefix "${prefix}": a 404 is NOT_FOUND`, async (t) => {
      startFresh(t);
      const { Controller, Get, Module, NotFoundException } = require('@nestjs/common');
      const { LoggerModule } = require('nestjs-pino');
      class Orders {
        find() {
          throw new NotFoundException();
        }
      }
      Get(':id')(Orders.prototype, 'find', Object.getOwnPropertyDescriptor(Orders.prototype, 'find'));
      Controller('orders')(Orders);
      class Root {}
      const discard = new Writable({ write: (_chunk, _encoding, done) => done() });
      Module({ imports: [LoggerModule.forRoot({ pinoHttp: [{}, discard] })], controllers: [Orders] })(Root);
      const Adapter = require(`@nestjs/platform-${platform}`)[adapter];
      const app = await require('@nestjs/core').NestFactory.create(Root, new Adapter(), { logger: false });
      t.after(() => app.close());
      app.use('/graphql', (_request, response) => response.end());
      const server = await app.setGlobalPrefix(prefix).listen(0, '127.0.0.1');
      await assertLabels(`http://127.0.0.1:${server.address().port}`, [
        [`${prefix}/orders/1`, 404, `${prefix}/orders/:id`],
        [`${prefix}/missing`, 404, 'NOT_FOUND'],
        [`POST ${prefix}/orders/1`, 404, 'NOT_FOUND'],
        [prefix || '/', 404, 'NOT_FOUND'],
        ['POST /graphql', 200, '/graphql'],
      ]);
    });
  }
}

test("Koa: koa-mount's prefix names a request only if its URL lies under it", async (t) => {
  startFresh(t);
  const app = new (require('koa'))().use((context) => {
    // What koa-mount leaves on the context: the prefix of the innermost mount.
    context.mountPath = context.query.mount;
    context.status = Number(context.query.status ?? 200);
  });
  await assertLabels(await serve(t, http.createServer(app.callback())), [
    ['/graphql?mount=/graphql', 200, '/graphql'],
    ['/files/7?mount=/files/', 200, '/files'],
    ['/files/7?mount=/files/&status=404', 404, 'NOT_FOUND'],
    ['/api/a/7?mount=/a', 200, 'UNKNOWN'],
  ]);
});

test('Koa: middleware and catch-alls do not take the label of a route', async (t) => {
  startFresh(t);
  const [Koa, { Router }] = [require('koa'), require('@koa/router')];
  const onward = (_context, next) => next();
  const reply = (context, next) => {
    context.body = 'ok';
    return next();
  };
  const admin = new Router().use((context) => context.throw(401)).get('/users/:id', reply);
  const router = new Router()
    .all('/{*rest}', onward)
    .get('/orders/:id', reply)
    .use('/orders', onward)
    .get(['/a/:id', '/b/:id'], reply)
    .use('/admin', admin.routes())
    .get('/files/*path', (context) => Object.assign(context, { body: 'file' }))
    .get('/files/shadowed', reply)
    .get('/{*any}', onward);
  await assertLabels(await serve(t, http.createServer(new Koa().use(router.routes()).callback())), [
    ['/orders/1', 200, '/orders/:id'],
    ['/b/1', 200, '/b/:id'],
    ['/admin/users/1', 401, '/admin/users/:id'],
    ['/files/a/b', 200, '/files/*path'],
    ['/files/shadowed', 200, '/files/*path'],
    ['/missing', 404, 'NOT_FOUND'],
    ['POST /orders/1', 404, 'NOT_FOUND'],
  ]);
});

test('Fastify: a wildcard that calls the not-found handler does not name the 404', async (t) => {
  startFresh(t);
  const app = require('fastify')()
    .get('/*', ({ url }, reply) => (url === '/file' ? reply.send('ok') : reply.callNotFound()))
    .get('/orders/:id', (_request, reply) => reply.callNotFound())
    .get('/users/:id', { preValidation: () => Promise.reject(new Error('away')) }, () => 'ok');
  t.after(() => app.close());
  await assertLabels(await app.listen({ port: 0, host: '127.0.0.1' }), [
    ['/file', 200, '/*'],
    ['/missing', 404, 'NOT_FOUND'],
    ['/orders/1', 404, '/orders/:id'],
    ['/users/1', 500, '/users/:id'],
  ]);
});

test("Fastify: a handler of middie's is named by its mount", async (t) => {
  startFresh(t);
  const app = await require('fastify')().register(require('@fastify/middie'));
  app
    .use(pass)
    .use('/tenants/:id', pass)
    .get('/tenants/:id/orders', () => 'ok');
  app.use('/tenants/:id/graphql', (_request, response) => response.end());
  app.use('/fails', (_request, _response, next) => next(new Error()));
  t.after(() => app.close());
  await assertLabels(await app.listen({ port: 0, host: '127.0.0.1' }), [
    ['POST /tenants/7/graphql?x=1', 200, '/tenants/:id/graphql'],
    ['/tenants/7/orders', 200, '/tenants/:id/orders'],
    ['/tenants/7/missing', 404, 'NOT_FOUND'],
    ['/fails/7', 500, '/fails'],
  ]);
});

test('a span that names the route after the response outranks the mount', async (t) => {
  startFresh(t);
  const app = require('express')().use('/app', ({ url }, response) => {
    const span = trace.getTracer('framework').startSpan('render');
    response.end().on('close', () => span.setAttributes(url === '/7' ? { 'http.route': '/app/:id' } : {}).end());
  });
  await assertLabels(await serve(t, app), [
    ['/app/7', 200, '/app/:id'],
    ['/app/other', 200, '/app'],
  ]);
});

test('hapi: a failing prerequisite keeps its route, and an extension names none', async (t) => {
  startFresh(t);
  const server = require('@hapi/hapi').server({ port: 0, host: '127.0.0.1', debug: false });
  server.ext('onRequest', (_request, h) => h.continue);
  const pre = [() => Promise.reject(new Error('away'))];
  server.route({ method: 'GET', path: '/users/{id}', options: { pre }, handler: () => 'ok' });
  server.route({ method: '*', path: '/files/{path*}', handler: () => 'ok' });
  await server.start();
  t.after(() => server.stop());
  await assertLabels(server.info.uri, [
    ['/users/1', 500, '/users/{id}'],
    ['/files/a/b', 200, '/files/{path*}'],
    ['/missing', 404, 'NOT_FOUND'],
  ]);
});

test('one line points to the manual when most requests have no route, and only then', async (t) => {
  startFresh(t, { http: { routes: ['/named'] } });
  const lines = [];
  setLogger({ info() {}, warn: (line) => lines.push(line), error() {} });
  t.after(() => setLogger(undefined));
  const origin = await serve(t, ({ url }, response) => response.writeHead(url === '/missing' ? 404 : 200).end());
  for (let sent = 0; sent < 210; sent++) await send(origin, ['/named', '/missing', '/other'][sent % 3]);
  assert.deepEqual(lines, []);
  for (let sent = 0; sent < 300; sent++) await send(origin, '/other');
  assert.equal(lines.length, 1);
  assert.match(lines[0], /UNKNOWN.*docs\/frameworks\.md/);
});
