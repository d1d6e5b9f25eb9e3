const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { inspect } = require('node:util');
const { buildSync } = require('esbuild');
const { runApp, waitFor } = require('../../support/app');
const { scrape } = require('../../support/scrape');
const { scratchFolder } = require('../../support/scratch');

const NAME = 'http_server_request_duration_seconds_count';
const express = (name) => `const express = require('${name}');
  const server = express()
    .use('/tenants/:id', express.Router().get('/orders/:order', (_, response) => response.end()))
    .listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
const APPS = {
  'Express 4': express('express4'),
  'Express 5': express('express'),
  Fastify: `const app = require('fastify')();
    app.register(async (inner) => inner.get('/orders/:order', () => 'ok'), { prefix: '/tenants/:id' });
    app.listen({ port: 0, host: '127.0.0.1' }, () => console.log('listening on ' + app.server.address().port));`,
};

function bundled(contents) {
  const outfile = path.join(scratchFolder(), 'app.cjs');
  buildSync({ stdin: { contents, resolveDir: __dirname }, bundle: true, platform: 'node', outfile, logLevel: 'error' });
  return outfile;
}

test('a bundled Express 4 tells the paths of a mount apart, and names the route of a failed loader', async (t) => {
  const contents = `const express = require('express4');
    const users = express.Router().param('id', (_request, response) => response.sendStatus(500));
    const server = express()
      .use(['/v1', '/v2'], users.get('/users/:id', (_, response) => response.end()))
      .listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
  const { url, management } = await runApp(t, bundled(contents));
  for (const version of ['v1', 'v2']) {
    await fetch(`${url}/${version}/users/7`);
    await waitFor(async () => (await scrape(management)).value(NAME, { http_route: `/${version}/users/:id` }) === 1);
  }
});

for (const [framework, contents] of Object.entries(APPS)) {
  test(`${framework} has full templates when bundled`, async (t) => {
    const { url, management } = await runApp(t, bundled(contents));
    for (const id of ['tenants', 'a%20b', '7']) await fetch(`${url}/tenants/${id}/orders/7`);
    const counted = async () => (await scrape(management)).all(NAME).filter(({ value }) => value > 0);
    await waitFor(async () => (await counted()).reduce((sum, { value }) => sum + value, 0) === 3);
    assert.deepEqual(
      (await counted()).map(({ labels }) => labels.http_route),
      ['/tenants/:id/orders/:order'],
    );
  });
}

test("a bundled Express 4 has its mounts' templates from the start, whatever the first request is", async (t) => {
  const mounts = ['/graphql', '/t/:id/v1.0', '/n/:id(\\d+)', '/range/:from-:to', '/opt/:lang?', '/files/*', /^\/u\d+/];
  const contents = `const express = require('express4');
    const app = express();
    for (const mount of ${inspect(mounts)}) app.use(mount, express.Router().get('/own', () => {}).use((_, response) => response.end()));
    const server = app.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
  const { url, management } = await runApp(t, bundled(contents));
  const expected = mounts.map((mount) => String(mount).replace(/\/$/, ''));
  const { contexts } = await (await fetch(`${management}/actuator/mappings`)).json();
  const listed = JSON.stringify(contexts.application.mappings.dispatcherHandlers);
  for (const mount of expected) assert.ok(listed.includes(JSON.stringify(`${mount}/own`)), `${mount} in ${listed}`);
  for (const path of ['/GRAPHQL', '/t/t/v1.0', '/n/7', '/range/1-2', '/opt', '/files/a/b', '/u7'])
    await fetch(url + path);
  await waitFor(async () => (await scrape(management)).value(NAME) === mounts.length);
  const labelled = (await scrape(management)).all(NAME).map(({ labels }) => labels.http_route);
  assert.deepEqual(labelled.sort(), expected.sort());
});
