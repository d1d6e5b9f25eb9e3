const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { after, before, describe, test } = require('node:test');
const { chromium } = require('playwright-core');
const { TSC } = require('../../scripts/tsc');
const { ROOT, runApp } = require('../support/app');
const { findProgram, needs } = require('../support/programs');

const SHOP = path.join(__dirname, 'fixtures', 'shop.js');
const MARKUP = '<img src=x onerror=alert(1)>';

test("the page's sources type-check", () => {
  assert.equal(execFileSync(process.execPath, [TSC, '-p', path.join(ROOT, 'src/ui/page')], { encoding: 'utf8' }), '');
});

describe('the status page', needs('chromium'), () => {
  let browser;
  before(async () => {
    browser = await chromium.launch({ executablePath: findProgram('chromium') });
  });
  after(() => browser.close());

  /** `problems` collects script errors, policy violations and requests to other origins. */
  async function open(t, url, options) {
    const page = await browser.newPage(options);
    t.after(() => page.close());
    const problems = [];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (line) => /Content.Security|Trusted/i.test(line.text()) && problems.push(line.text()));
    page.on('request', (request) => request.url().startsWith(new URL(url).origin) || problems.push(request.url()));
    await page.goto(url);
    return { page, problems, card: (name) => page.getByRole('region', { name, exact: true }) };
  }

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
    const phone = { viewport: { width: 375, height: 700 }, colorScheme: 'dark' };
    const { page, problems, card } = await open(t, `${app.url}/ops/manage/ui/`, phone);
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
});
