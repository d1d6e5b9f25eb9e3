const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { describe, test } = require('node:test');
const { buildSync } = require('esbuild');
const { TSC } = require('../../scripts/tsc');
const { ROOT, runApp } = require('../support/app');
const { needs } = require('../support/programs');
const { scratchFolder } = require('../support/scratch');
const { PHONE, useBrowser } = require('./browser');

const SHOP = path.join(__dirname, 'fixtures', 'shop.js');
const MARKUP = '<img src=x onerror=alert(1)>';

test("the page's sources type-check", () => {
  assert.equal(execFileSync(process.execPath, [TSC, '-p', path.join(ROOT, 'src/ui/page')], { encoding: 'utf8' }), '');
});

describe('the status page', needs('chromium'), () => {
  const open = useBrowser();

  test('shows figures, health, exchanges, audit events and startup, with markup as text', async (t) => {
    const app = await runApp(t, SHOP, { env: { MARKUP } });
    for (const id of [1, 2, 3, 13]) await fetch(`${app.url}/orders/${id}/pay`, { method: 'POST' });
    await fetch(`${app.url}/orders/1`, { headers: { 'user-agent': MARKUP } });
    const { page, problems, card } = await open(t, `${app.management}/actuator/ui`);

    const cells = (await page.getByRole('row', { name: 'Payments.charge' }).innerText()).split('\t');
    assert.deepEqual([cells[1], cells[3]], ['4', '25%']);
    await page
      .getByRole('status', { name: 'Overall health' })
      .getByText(/^[A-Z_]+$/)
      .waitFor();
    assert.match(await card('Objectives').innerText(), /success\s+75%, target 99%\s+MISSED.*latency.*MET/s);
    await page.getByRole('button', { name: 'Name' }).press('Enter');
    assert.equal(await page.evaluate(() => document.activeElement.textContent), 'Name ↑');
    await page.getByRole('searchbox', { name: 'Search functions' }).fill('odd');
    assert.deepEqual(await card('Functions and routes').locator('tbody button').allInnerTexts(), [`Odd.${MARKUP}`]);
    await page.getByText('histogram_quantile(0.95, sum by (le) (rate(method_duration_seconds_bucket{').waitFor();
    await card('Health').getByText('db', { exact: true }).click();
    await card('Health').getByText(MARKUP).waitFor();

    await page.getByRole('link', { name: 'audit' }).click();
    await page.getByText('USER_CREATED').first().click();
    await page.getByText(MARKUP).waitFor();
    await page.getByRole('link', { name: 'service' }).click();
    await card('Startup').getByText('connect').waitFor();
    await card('Build and runtime').getByText(process.versions.node).waitFor();
    await page.getByLabel('Level of orders').selectOption('DEBUG');
    await page.getByText('orders now logs at DEBUG.').waitFor();
    assert.equal(await (await fetch(`${app.url}/level`)).text(), 'debug');
    await page.getByRole('link', { name: 'exchanges', exact: true }).click();
    await page.getByText('GET /orders/1').click();
    await page.getByText(MARKUP).waitFor();
    assert.equal(await page.locator('img').count(), 0);
    await page.getByLabel('Status').selectOption('5xx');
    assert.deepEqual(await page.locator('summary .grow').allInnerTexts(), ['POST /orders/13/pay']);

    await app.stop();
    await page.getByText('Disconnected').waitFor();
    assert.deepEqual(problems, []);
  });

  test('asks for the token behind handler() and a renamed path, at phone width', async (t) => {
    const env = {
      MOUNT: '/ops',
      ACTUATOR_TOKEN: 'secret',
      ACTUATOR_BASE_PATH: '/manage',
      ACTUATOR_EXCLUDE: 'auditevents',
    };
    const app = await runApp(t, SHOP, { env });
    const { page, problems, card } = await open(t, `${app.url}/ops/manage/ui/`, PHONE);
    for (const [token, outcome] of Object.entries({ wrong: 'That token was not accepted.', secret: 'brokers' })) {
      await page.getByLabel('Token').fill(token);
      await page.keyboard.press('Enter');
      await page.getByText(outcome).first().waitFor();
    }
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375);
    assert.equal(await page.locator('.figures').evaluate((list) => list.scrollWidth - list.clientWidth), 0);
    await page.getByRole('link', { name: 'audit' }).click();
    await page.getByText('The auditevents endpoint is not exposed.').waitFor();
    await page.getByRole('button', { name: 'Sign out' }).click();
    await card('Not signed in').waitFor();
    assert.deepEqual(problems, []);
  });

  test("keeps upstreams apart by port, and shows the app's own metrics", async (t) => {
    const script = `const { metrics } = require('@opentelemetry/api');
      const client = require('prom-client');
      require('otel-actuator').includeRegistry(client.register);
      new client.Counter({ name: 'legacy_total', help: 'Old.' }).inc(7);
      const meter = metrics.getMeter('shop');
      meter.createCounter('orders').add(1234, { note: ${JSON.stringify(MARKUP)} });
      meter.createObservableGauge('depth').addCallback((result) => result.observe(0.25));
      meter.createHistogram('wait', { unit: 's' }).record(0.11);
      const serve = () => new Promise((resolve) => {
        const server = require('node:http').createServer(async ({ url }, response) => {
          if (url !== '/') await (await fetch('http://127.0.0.1:' + url.slice(1))).text();
          response.end();
        });
        server.listen(0, '127.0.0.1', () => resolve(server.address().port));
      });
      Promise.all([serve(), serve()]).then(async (ports) => {
        await (await fetch('http://127.0.0.1:' + ports[0] + '/' + ports[1])).text();
        console.log('listening on ' + ports.join(' and '));
      });`;
    const app = await runApp(t, script);
    const { page, problems, card } = await open(t, `${app.management}/actuator/ui`);
    for (const port of (await app.printed(/on (\d+) and (\d+)/)).slice(1)) {
      await page.getByRole('button', { name: `GET 127.0.0.1:${port}`, exact: true }).waitFor();
    }
    const rows = await card("The app's metrics").locator('tbody tr').allInnerTexts();
    assert.deepEqual(
      rows.map((row) => row.replace(/\s+/g, ' ')),
      [
        'depth gauge 0.25',
        'legacy_total counter 7',
        `orders_total counter · note="${MARKUP}" 1,234`,
        'wait_seconds histogram 1 value mean 110 ms · p50 110 ms · p95 110 ms · p99 110 ms · max 110 ms',
      ],
    );
    const [, inner] = await app.printed(/ and (\d+)/);
    await page.getByRole('link', { name: `slowest exchanges of GET 127.0.0.1:${inner}` }).click();
    await page.locator('[open] .waterfall').getByText(`127.0.0.1:${inner}`).waitFor();
    assert.deepEqual(problems, []);
  });

  test('counts requests that clients gave up on as failures, but no event stream, and links a plain function', async (t) => {
    const script = `const app = require('express')();
      const { measured } = require('otel-actuator');
      const greet = measured(function greet() { throw new Error('no'); });
      const greetAll = measured(function greetAll() { throw new Error('none'); });
      app.get('/greet', (_, response) => { try { greet(); } catch { response.end(); } });
      const never = measured(async function never() { console.log('hanging'); await new Promise(() => {}); });
      app.get('/all', () => greetAll());
      app.get('/hang', () => never());
      app.get('/events', (_, response) => response.type('text/event-stream').write(':\\n\\n'));
      const server = app.listen(0, '127.0.0.1', () => console.log('listening on ' + server.address().port));`;
    const app = await runApp(t, script);
    const leaving = new AbortController();
    await fetch(`${app.url}/events`, leaving);
    const { page, problems, card } = await open(t, `${app.management}/actuator/ui`);
    const hanging = fetch(`${app.url}/hang`, leaving).catch(() => {});
    await app.printed(/hanging/);
    leaving.abort();
    await hanging;
    for (const route of ['/greet', '/all']) await (await fetch(app.url + route)).text();

    await card('Failed requests').locator('.latest b.bad', { hasText: '50%' }).waitFor();
    assert.match(await card('Failed requests').innerText(), /25%\s+given up by clients/);
    assert.match(await page.getByRole('row', { name: 'GET /hang' }).innerText(), /100%\s+1 given up/);
    assert.match(await page.getByRole('row', { name: 'GET /events' }).innerText(), /\t0%\t/);
    await card('Errors')
      .locator('summary', { hasText: /Client gave up after .*GET \/hang/ })
      .waitFor();
    assert.doesNotMatch(await card('Errors').innerText(), /events/);
    for (const [title, exchange, mark] of [
      ['GET /hang', 'GET /hang', 'unfinished'],
      ['greet', 'GET /greet', 'failed'],
    ]) {
      await page.getByRole('link', { name: `failed exchanges of ${title}`, exact: true }).click();
      await card('Recent exchanges').locator('[open]').waitFor();
      assert.deepEqual(await card('Recent exchanges').locator('summary .grow').allInnerTexts(), [exchange]);
      await card('Recent exchanges').locator('[open] .badge').getByText(mark, { exact: true }).waitFor();
      await page.goBack();
    }
    assert.deepEqual(problems, []);
  });

  test('a service with no requests shows its jobs first, and colour means a state', async (t) => {
    const script = `const { defineTimer } = require(${JSON.stringify(path.join(ROOT, 'dist/metrics/timer'))});
      const { bucketsOf } = require(${JSON.stringify(path.join(ROOT, 'dist/metrics/buckets'))});
      const rows = { kind: 'job', by: ['job_name'], describe: ([name]) => ({ title: name, work: { name } }) };
      defineTimer('chore.duration', '', bucketsOf([]), { rows }).series({ job_name: 'mail', status: 'success' }).record(2000, 0);
      setInterval(() => {}, 1000);`;
    const app = await runApp(t, script, { server: false });
    const { page, problems, card } = await open(t, `${app.management}/actuator/ui`);
    await page.getByRole('row', { name: 'job mail' }).waitFor();
    const titles = await page.locator('.card:has(.chart):visible h2').allInnerTexts();
    assert.deepEqual(titles, ['Job runs', 'Failed job runs', 'Job duration', 'Event-loop delay', 'CPU', 'Memory']);
    assert.match(await card('Job duration').locator('.latest').innerText(), /^(1\.9\d?|2(\.0\d)?) s/);
    assert.match(await card('Memory').innerText(), /heap, limit [\d.]+ [MG]B/);
    assert.match(await card('Failed job runs').locator('.latest').innerHTML(), /<b class="">0%/);

    await page.route(/ui\/data/, async (route) => {
      const json = await (await route.fetch()).json();
      await route.fulfill({ json: { ...json, chart: json.chart.map((point) => ({ ...point, busy: 1 })) } });
    });
    await card('CPU').locator('.latest b.bad', { hasText: '100%' }).waitFor();
    await page.unrouteAll({ behavior: 'wait' });
    assert.deepEqual(problems, []);
  });

  test('works from a bundle, and says what it has nothing of', async (t) => {
    const outfile = path.join(scratchFolder(), 'app.js');
    const contents = "require('otel-actuator').start(); setInterval(() => {}, 1000);";
    buildSync({
      stdin: { contents, resolveDir: __dirname },
      outfile,
      bundle: true,
      platform: 'node',
      logLevel: 'error',
    });
    const app = await runApp(t, outfile, { preload: false, server: false, cwd: path.dirname(outfile) });
    const { page, problems } = await open(t, `${app.management}/actuator/ui`);
    for (const text of [
      'Nothing is timed yet.',
      'No failed request is on record.',
      'The event loop has not stalled.',
    ]) {
      await page.getByText(text).waitFor();
    }
    assert.deepEqual(problems, []);
  });
});
