const assert = require('node:assert/strict');
const path = require('node:path');
const { describe, test } = require('node:test');
const { blocksIn } = require('../docs/pages');
const { ROOT, runApp, runScript, waitFor } = require('../support/app');
const { needs } = require('../support/programs');
const { PHONE, useBrowser } = require('./browser');

const EXAMPLE = path.join(ROOT, 'examples/dist');
const MARKUP = '<img src=x onerror=alert(1)>';

describe('after an incident', needs('chromium'), () => {
  const open = useBrowser();

  test("the cause of each of the example's three is a click away", async (t) => {
    const env = { PORT: 0, ACTUATOR_STALLS_THRESHOLD: '400ms', ACTUATOR_STALLS_CAPTURE: 'true' };
    const app = await runApp(t, path.join(EXAMPLE, 'main.js'), { env });
    assert.equal((await runScript(path.join(EXAMPLE, 'stage.js'), { preload: false, args: [app.url] })).code, 0);

    for (const options of [{}, PHONE]) {
      const { page, problems, card } = await open(t, `${app.management}/actuator/ui`, options);
      const fits = async () =>
        assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), page.viewportSize().width);
      const error = card('Errors').locator('summary');
      assert.match(await error.innerText(), /10 ×\s+RangeError no such card\s+POST \/payments · Cards\.charge/);
      await error.press('Enter');
      assert.match(await card('Errors').locator('.culprit').innerText(), /Cards\.charge \(.*incidents\.js:\d+/);

      await card('Stalls')
        .locator('summary', { hasText: /renderReport.*GET \/report/ })
        .first()
        .click();
      assert.match(await card('Stalls').locator('.culprit').innerText(), /renderReport/);
      await card('Event-loop delay')
        .getByRole('img', { name: /\d stalls · peak [\d.]+ s/ })
        .waitFor();
      await card('Failed requests')
        .getByRole('img', { name: /peak [\d.]+%/ })
        .waitFor();
      await fits();

      await page.getByRole('link', { name: 'slowest exchanges of GET /orders' }).click();
      const loop = page.locator('[open] .waterfall li', { hasText: '× 60' });
      assert.match(await loop.innerText(), /select \* from lines where order_id = \?/);
      await fits();
      await page.goBack();
      await page.getByRole('link', { name: 'slowest exchanges of GET /report' }).click();
      await page.locator('[open] .waterfall').getByText('Event loop blocked').waitFor();
      await page.goBack();
      await page.getByRole('link', { name: 'failed exchanges of Cards.charge' }).click();
      await page.locator('[open]').getByText('RangeError: no such card').waitFor();
      assert.equal(await card('Recent exchanges').locator('summary').count(), 10);
      assert.deepEqual(problems, []);
      await page.close();
    }
  });

  test('what is open stays as it is while traffic goes on, and is text', async (t) => {
    const script = `const app = require('express')();
      const { measured } = require('otel-actuator');
      const markup = ${JSON.stringify(MARKUP)};
      const fail = measured({ className: 'Odd', methodName: markup }, (type, n) => { throw new global[type](markup + n); });
      app.get('/fail/:type/:n', ({ params }) => fail(params.type, params.n));
      app.get('/ok', (_, response) => response.end());
      const server = app.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
    const app = await runApp(t, script);
    const send = async (route, times = 1) => {
      for (let sent = 0; sent < times; sent++) await (await fetch(app.url + route)).text();
    };
    for (const route of ['/fail/RangeError/1', '/fail/RangeError/2']) await send(route);
    const { page, problems, card, refreshed } = await open(t, `${app.management}/actuator/ui`);
    const selected = () => page.evaluate(() => getSelection().toString());

    await card('Errors').locator('summary').click();
    await card('Errors').getByText(`RangeError: ${MARKUP}2`).selectText();
    await send('/fail/TypeError/3', 101);
    await card('Errors').getByText('100 ×').waitFor();
    assert.equal(await selected(), `RangeError: ${MARKUP}2`);

    await page.getByRole('link', { name: 'failed exchanges of GET /fail' }).hover();
    await page.mouse.down();
    await refreshed();
    await page.mouse.up();
    await page.waitForURL(/#exchanges\?show=failed/);

    await page.getByRole('link', { name: 'exchanges', exact: true }).click();
    await page.locator('.scope:empty').waitFor({ state: 'attached' });
    await card('Recent exchanges').locator('summary').first().press('Enter');
    await page.locator('[open] .waterfall').getByText(`Odd.${MARKUP}`).waitFor();
    await send('/ok', 101);
    await refreshed();
    await page.locator('[open]').getByText(`TypeError: ${MARKUP}3`).waitFor();
    assert.equal(await page.locator('img').count(), 0);
    await page.keyboard.press('Enter');
    await card('Recent exchanges').getByText('GET /ok').first().waitFor();
    assert.deepEqual(problems, []);
  });
});

test("the manual's sample puts an exchange's trace id into pino's lines", async (t) => {
  const { code } = blocksIn('js').find(({ page, code }) => page === 'docs/incidents.md' && code.includes('pino'));
  const script = `${code}
    const server = require('node:http').createServer(async (request, response) => {
      await new Promise(setImmediate);
      logger.info({ user: 'ada' }, 'serving');
      response.end();
    });
    server.listen(0, '127.0.0.1', () => logger.info('listening on ' + server.address().port + ' '));`;
  const app = await runApp(t, script);
  await fetch(app.url);
  await app.printed(/"serving"/);
  const [outside, inside] = app.stdout.trim().split('\n').map(JSON.parse);
  const [exchange] = await waitFor(async () => {
    const { exchanges } = await (await fetch(`${app.management}/actuator/httpexchanges`)).json();
    return exchanges.length > 0 && exchanges;
  });
  assert.match(inside.trace_id, /^[\da-f]{32}$/);
  assert.deepEqual([inside.trace_id, inside.user, 'trace_id' in outside], [exchange.traceId, 'ada', false]);
});
