const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const fc = require('fast-check');
const { intercept } = require('otel-actuator');
const { match } = require('path-to-regexp');
const { compilePatterns } = require('../../../dist/http/routes/path-pattern');
const { load, warningsOf } = require('../../config/reading');
const { call, listening, started } = require('../../support/management');

const matches = (pattern, path, options) => compilePatterns([pattern], options)(path) === pattern;

for (const [pattern, taken, left] of [
  ['/orders/{id}', '/orders/1 //orders/a.b/?x=/y', '/orders /orders/1/2'],
  ['/orders/{order-id}/x', '/orders/1/x', '/orders/x'],
  ['/orders/:order-id', '/orders/1', '/orders'],
  ['/o/{id:\\d{2,3}}', '/o/12 /o/123 /o/%31%32', '/o/1 /o/1234 /o/a12'],
  ['/o/{id:^a|b$}', '/o/a /o/b', '/o/ab'],
  ['/o/{id:[^/}]+}/x', '/o/1/x', '/o/}/x'],
  ['/o/:id(\\d+)?', '/o /o/1', '/o/a'],
  ['/f/{*rest}', '/f /f/a /f/a/b', '/fa /g'],
  ['/f/*rest', '/f/a /f/a/b', '/f'],
  ['/f/:rest*', '/f /f/a/b', '/g'],
  ['/f/{proxy+}', '/f/a/b', '/f'],
  ['/f/(.*)', '/f/a/b', '/g'],
  ['/f/{name}.json', '/f/a.json /f/a.b.json', '/f/.json /f/a.xml /f/axjson'],
  ['/{name:[a-z-]+}-{v:\\d\\.\\d}{ext:\\.[a-z]+}', '/a-b-1.2.jar', '/a-1.jar'],
  ['/f/:name.:ext?', '/f/a /f/a.b', '/f'],
  ['/books/{id}:cancel', '/books/1:cancel', '/books/1 /books/1:keep'],
  ['/books:search', '/books:search', '/books/1 /booksx'],
  ['/**/*.{js,css}', '/a.js /x/y/a.css', '/a.png'],
  ['/*.min.*', '/a.min.js', '/a.js'],
  ['/a/**/b/*', '/a/b/c /a/x/b/b/c', '/a/b'],
  ['/café/{id}', '/caf%C3%A9/1', '/cafe/1'],
  ['/a\\*', '/a*', '/ab'],
]) {
  test(`the pattern ${pattern}`, () => {
    for (const path of taken.split(' ')) assert.ok(matches(pattern, path), path);
    for (const path of left.split(' ')) assert.ok(!matches(pattern, path), path);
    assert.deepEqual(load({}, { ACTUATOR_HTTP_IGNORE: `${pattern},/z` }).http.ignore, [pattern, '/z']);
  });
}

test('a star before an ordinary word is an ending, and does not take every path', () => {
  const paths = ['/login', '/user-login', '/admin', '/admin/users', '/a/login'];
  assert.deepEqual(
    paths.filter((path) => matches('/*login', path)),
    ['/login', '/user-login'],
  );
});

test("Express 5's patterns match what its router matches", () => {
  const piece = fc.constantFrom('/a', '/b', '/:p', '{/:p}', '{/a}', '/*splat', '{/*p}', '/:p.b', '/a{.:p}', '/:p-:p');
  const segment = fc.constantFrom('/a', '/b', '/a.b', '/b.a', '/a-b');
  const joined = (item) => fc.array(item, { minLength: 1, maxLength: 3 }).map((items) => items.join(''));
  fc.assert(
    fc.property(
      joined(piece).filter((pattern) => pattern.split('*').length <= 2),
      joined(segment),
      (pattern, path) => matches(pattern, path) === (match(pattern)(path) !== false),
    ),
    { seed: 1, numRuns: 3000 },
  );
});

test('no text makes a pattern throw', () => {
  const text = fc.string({ unit: fc.constantFrom(...'/{}():*?+\\[].,a$^|'), maxLength: 14 });
  fc.assert(
    fc.property(text, text, (pattern, path) => typeof matches(`/${pattern}`, `/${path}`) === 'boolean'),
    { seed: 1, numRuns: 3000 },
  );
});

test('a long segment is not tried against several open parts', () => {
  const path = `/${'-'.repeat(15_000)}`;
  assert.equal(matches('/{a}-{b}-{c}-{d}.x', path), false);
  assert.equal(matches('/{a}-{b}-{c:\\d+}', path), true);
  assert.equal(matches('/{a}-{b}-{c:\\d+}', path, { matchInDoubt: false }), false);
});

test('a pattern that can never match draws a warning, wherever it is given', async (t) => {
  for (const pattern of [
    '/s?q=1',
    '/a#b',
    '/{id',
    '/id}',
    '/{id:(}',
    '/{id:int}',
    '/[id]',
    '/<id>',
    '/a /b',
    '/(a|b)',
  ]) {
    const options = {
      http: { ignore: [pattern], routes: [pattern] },
      exchanges: { paths: [pattern], exclude: [pattern] },
    };
    assert.equal(warningsOf(options).filter((line) => line.includes(`"${pattern}"`)).length, 4, pattern);
  }
  const { lines } = await started(t);
  intercept({ paths: ['/admin/{id'], exclude: ['/*health', '/*path'], preHandle() {} })();
  assert.match(lines.join('\n'), /in intercept\(\), paths has the pattern "\/admin\/\{id", which can never match/);
  assert.match(lines.join('\n'), /"\/\*health", which matches one segment that ends in "health"/);
  assert.match(lines.join('\n'), /\*path is any further segments/);
});

test('braces work in exchanges, routes and interceptors', async (t) => {
  const own = await started(t, { exchanges: { exclude: ['/reset/{token}'] }, http: { routes: ['/o/{id}'] } });
  t.after(intercept({ paths: ['/Admin/{name:\\D+}'], preHandle: () => false }));
  const port = await listening(
    t,
    http.createServer((_, response) => response.end()),
  );
  const answers = [];
  for (const path of ['/reset/hunter2', '/o/7', '/admin/x', '/admin/1']) answers.push((await call(port, path)).status);
  assert.deepEqual(answers, [200, 200, 403, 200]);
  const { text } = await call(own.port, '/actuator/httpexchanges');
  assert.deepEqual([text.includes('/o/7'), text.includes('hunter2')], [true, false]);
  assert.match((await call(own.port, '/metrics')).text, /http_route="\/o\/\{id\}"/);
});
