const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { trace } = require('@opentelemetry/api');
const express = require('express');
const { audit, currentRequest, exchanges } = require('otel-actuator');
const { maskText, maskUrl } = require('../../dist/redaction/mask');
const { withoutRouteSecrets } = require('../../dist/redaction/route-secrets');
const { exportedSpans, send, serve, startFresh } = require('../http/in-process');
const { waitFor } = require('../support/app');

/** What stands between « and » is to be masked, and nothing else. */
function assertMasks(mask, marked) {
  assert.equal(mask(marked.replace(/[«»]/g, '')), marked.replace(/«.*?»/g, '******'));
}

test('a segment after one that names a secret is masked, and words are not', () => {
  for (const url of [
    '/-/user/token/«ZGU1OWFmOGQxMWJh»',
    'https://a.example/api-key/«hunter2»/usage?page=2',
    '/otp/«123456»',
    '/token/«id7:f3a9*c2@d1»/x',
    '/token/refresh:all',
    '/reset-password/«a%2Fb%2Bc9%3D»',
    '/verify/«0f8fad5b-d9cb-469f-a165-70867728950e»',
    '/session/«9f86d081884c7d659a2f»/items/5',
    '/login?next=%2Ftoken%2F«f3a9c2»&lang=en',
    ...['/oauth/token/refresh', '/token/revoke-all', '/token/v2/introspect', '/tokens/123456', '/token/42', '/token/'],
    ...['/auth/oauth2/callback', '/password/forgotPassword', '/keys/jwks.json', '/auth/resend-verification-email'],
    ...['/orders/0f8fad5b-d9cb-469f-a165-70867728950e', '/token/:value', '/authors/9f86d081884c7d659a2f'],
  ]) {
    assertMasks(maskUrl, url);
  }
  assertMasks(maskText, 'at sign (/app/node_modules/jsonwebtoken/sign2.js:1:2)');
  assertMasks(maskText, 'Cannot GET /token/«f3a9c2» (404)');
});

test('a segment under a secret parameter is masked, in the spelling of each router', () => {
  for (const [route, url] of [
    ['/a/:token', 'http://h/a/«word»?x=/y'],
    ['/b/{apiKey}/c/{id}', '/B/«word»/c/5'],
    ['/c/[resetCode]', '/c/«word»/'],
    ['/d/[...secret]', '/d/«one»/«two»'],
    ['/e/token/*rest', '/e/token/«one»/«two»'],
    ['/f/:id/:token?', '/f/5'],
    ['/g/:id{/:token}', '/g/5/«word»'],
    ['/h/:token', '/«rewritten»/h/«word»'],
    ['/i/:id/:code', '/i/5/de'],
    ['/a/help', '/a/help'],
    ['/*rest', '/a/«word»'],
    [undefined, 'https://h/a/«word»'],
    [undefined, '/a/word/more'],
  ]) {
    assertMasks((given) => withoutRouteSecrets(given, route), url);
  }
});

test('Base64 that holds a secret is masked', () => {
  const encoded = (value, encoding) => Buffer.from(JSON.stringify(value)).toString(encoding);
  assertMasks(maskUrl, `/back?state=«${encoded({ to: '/home', password: 'x' }, 'base64')}»&a=1`);
  assertMasks(maskUrl, `/open/«${encoded({ url: 'postgres://ada:x@db/shop' }, 'base64url')}»/view`);
  assertMasks(maskUrl, `/list?after=${encoded({ id: 123456, name: 'ada' }, 'base64url')}`);
});

test('a secret segment is in no output', async (t) => {
  startFresh(t, { exchanges: { include: ['requestHeaders', 'responseHeaders', 'calls', 'spans'] } });
  const spans = exportedSpans();
  const urls = [];
  const app = express()
    .use((request, response, next) => (request.headers.refuse ? response.sendStatus(401) : next()))
    .get('/reset/:token', async (request, response) => {
      urls.push(currentRequest().url);
      const attributes = { 'http.target': request.url };
      trace.getTracer('framework').startSpan(`GET ${request.url}`, { attributes }).end();
      await (await fetch(`${origin}/user/token/private9`)).text();
      response.location(request.url).sendStatus(403);
    })
    .get('/user/token/*rest', (_request, response) => response.end());
  const origin = await serve(t, app);
  await send(origin, '/reset/private');
  await send(origin, '/reset/private', { headers: { refuse: 1, referer: `${origin}/reset/private` } });
  await waitFor(async () => (await exchanges.find()).length === 3);
  // The test's own calls are no app's: a route of ours says nothing of another server's paths.
  const ofApp = spans.filter(({ kind, parentSpanContext }) => kind !== 2 || parentSpanContext);
  const outputs = [
    urls,
    await exchanges.find(),
    await audit.find(),
    ofApp.map(({ name, attributes }) => [name, attributes]),
  ];
  for (const output of outputs) {
    assert.doesNotMatch(JSON.stringify(output), /private/);
    assert.match(JSON.stringify(output), /\/reset\/\*{6}/);
  }
});

test('a plain path, which is not searched, comes out as the search would leave it', () => {
  const words = ['', 'orders', '7', 'token', 'apikey', 'jwt', 'reset', 'hooks', 'dapi', 'bearer', 'password'];
  const segment = fc.oneof(fc.constantFrom(...words), fc.stringMatching(/^(dapi)?[a-z0-9]{1,30}$/, { size: 'medium' }));
  const agrees = (segments) => {
    const path = `/${segments.join('/')}`;
    // The question mark keeps it from being plain.
    assert.equal(`${maskUrl(path)}?`, maskUrl(`${path}?`));
  };
  fc.assert(fc.property(fc.array(segment, { maxLength: 4 }), agrees), { seed: 1, numRuns: 3000 });
});
