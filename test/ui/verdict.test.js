const assert = require('node:assert/strict');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runApp } = require('../support/app');
const { startRedis } = require('../support/database-servers');
const { needsPostgres, startPostgres } = require('../support/postgres-server');
const { needs } = require('../support/programs');
const { PHONE, useBrowser } = require('./browser');

const MARKUP = '<img src=x onerror=alert(1)>';
const LAPTOP = { viewport: { width: 1366, height: 768 } };
const fixture = (name) => path.join(__dirname, 'fixtures', name);
const PATIENT = { timeout: 60_000 };

async function assertOnFirstScreen(page, locator) {
  const [{ x, y, width, height }, screen] = [await locator.boundingBox(), page.viewportSize()];
  assert.ok(y >= 0 && y + height <= screen.height && x + width <= screen.width, `${locator} ends at ${y + height}`);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), screen.width);
}

describe('the verdict and its evidence', { ...needs('chromium'), concurrency: true }, () => {
  const open = useBrowser();

  test('every failed link leads somewhere, and an exhausted pool is plain to see', needsPostgres(), async (t) => {
    const postgres = await startPostgres();
    const app = await runApp(t, fixture('troubled.js'), { env: { DATABASE: postgres.url, MARKUP } });
    t.after(postgres.remove);
    const send = async (route, options) => (await fetch(app.url + route, options)).text();
    for (const route of ['/orders/1', '/offers']) await send(route);
    const { page, problems, card } = await open(t, `${app.management}/actuator/ui`, LAPTOP);
    const follow = (name) => page.getByRole('link', { name }).click();
    await card('Pools').getByText('0 of 3 in use').waitFor();

    await follow('failed exchanges of warmCache');
    await card('Failed calls').locator('[open]').getByText(`RangeError: cold ${MARKUP}`).waitFor();
    assert.match(await card('Failed calls').innerText(), /outside any request or job/);
    await page.goBack();
    await follow('failed exchanges of DELETE');
    await card('Failed calls').getByText('relation "missing" does not exist').waitFor();
    await card('Recent exchanges')
      .locator('[open]', { hasText: /200.*GET \/offers/ })
      .getByText('delete from missing')
      .waitFor();

    await follow(/^statements$/);
    assert.match(
      await page.getByRole('row', { name: 'delete from missing' }).innerText(),
      /GET \/offers ×\s1\s+1\s+100%/,
    );
    await follow('failed calls of select * from gone');
    await card('Recent exchanges')
      .locator('[open] summary', { hasText: `tidy ${MARKUP}` })
      .waitFor();
    await page.goBack();
    await page.getByRole('link', { name: 'GET /orders/:id' }).click();
    await page.locator('[open] .waterfall').getByText('where ? in ($2, $3)').waitFor();

    await follow(/^overview$/);
    const leaving = new AbortController();
    t.after(() => leaving.abort());
    for (let sent = 0; sent < 3; sent++) await send('/orders', { method: 'POST' });
    for (let id = 0; id < 12; id++) send(`/orders/${id}`, leaving).catch(() => {});
    const impatient = new AbortController();
    send('/rates', impatient).catch(() => {});
    await card('Running work').locator('summary', { hasText: 'GET /rates' }).click();
    assert.match(await card('Running work').locator('.waterfall').innerText(), /GET\s*waiting\s+http:\S+\/rates/);
    impatient.abort();
    await follow('failed exchanges of GET /rates');
    assert.match(
      await page.locator('[open] .waterfall li:has(i.open)').innerText(),
      /GET\s*unfinished\s+http:\S+\/rates/,
    );
    assert.equal(await page.locator('img').count(), 0);
    assert.deepEqual(problems, []);
    await page.close();

    for (const options of [LAPTOP, PHONE]) {
      const { page, problems, card } = await open(t, `${app.management}/actuator/ui`, options);
      const finding = card('Findings').locator('summary', { hasText: /critical.*The pool .* 3 of 3/ });
      const stuck = card('Running work').locator('summary', { hasText: /12 ×.*GET \/orders\/:id.*waiting on a pool/ });
      const pool = card('Pools').locator('summary', {
        hasText: /3 held by POST \/orders after it ended.*12 waiting.*3 of 3/,
      });
      for (const part of [finding, stuck, pool]) await part.waitFor(PATIENT);
      for (const part of options === PHONE ? [finding] : [finding, stuck, pool]) await assertOnFirstScreen(page, part);
      await finding.click();
      await card('Findings').getByRole('row', { name: 'POST /orders has ended begin 3' }).waitFor();
      await card('Findings').getByRole('row', { name: 'GET /orders/:id 12' }).waitFor();
      assert.deepEqual(problems, []);
      await page.close();
    }
  });

  test('a BullMQ worker has charts, errors, runs, schedules and stalls', needs('redis-server'), async (t) => {
    const redis = await startRedis(t);
    const env = { REDIS_PORT: redis.port, MARKUP, ACTUATOR_STALLS_CAPTURE: 'true', ACTUATOR_STALLS_THRESHOLD: '500ms' };
    const app = await runApp(t, fixture('mailer.js'), { env, server: false });
    const { page, problems, card } = await open(t, `${app.management}/actuator/ui`, LAPTOP);
    await card('Errors')
      .locator('summary', { hasText: /RangeError.*job mail\/send · .*deliver/ })
      .waitFor();
    const titles = await page.locator('.card:has(.chart):visible h2').allInnerTexts();
    assert.deepEqual(titles.slice(0, 3), ['Job runs', 'Failed job runs', 'Job duration']);
    app.child.kill('SIGUSR2');
    await card('Stalls').locator('summary', { hasText: 'job compact' }).first().click();
    await page.getByRole('link', { name: 'Show the slowest runs' }).click();
    await card('Recent runs').locator('[open] .waterfall').getByText('by job compact').waitFor();
    await card('Schedules')
      .getByRole('row', { name: /digest 0 0 1 1 \* not yet 01\/01\/\d{4}/ })
      .waitFor();

    await page.goBack();
    await page.getByRole('link', { name: 'failed runs of mail/send' }).click();
    await card('Recent runs').locator('[open]').getByText(`RangeError: mailbox full ${MARKUP}`).waitFor();
    await card('Recent runs').locator('[open] .waterfall').getByText('Run', { exact: true }).waitFor();
    assert.equal(await card('Recent runs').locator('summary .good').count(), 0);

    await page.goBack();
    await card('Findings')
      .locator('summary', { hasText: /mail\/send failed/ })
      .click(PATIENT);
    assert.match(await card('Findings').locator('.culprit').innerText(), /deliver .*mailer\.js/);
    await card('Findings')
      .locator('.evidence summary', { hasText: /error.*mail\/send/ })
      .first()
      .waitFor();
    assert.equal(await page.locator('img').count(), 0);
    assert.deepEqual(problems, []);
  });

  test("leaves alone the app's own endpoints that have our ids", async (t) => {
    const script = `for (const id of ['active', 'findings', 'jobs', 'pools', 'queries', 'scheduledtasks'])
        require('otel-actuator').endpoint(id, { read: () => (console.log('was read'), { findings: [], pools: 3 }) });
      console.log('defined');
      setInterval(() => {}, 1000);`;
    const app = await runApp(t, script, { server: false });
    await app.printed(/defined/);
    const { page, problems } = await open(t, `${app.management}/actuator/ui`);
    for (const [view, ...ids] of [
      ['overview', 'findings', 'active', 'pools'],
      ['jobs', 'jobs', 'scheduledtasks'],
      ['statements', 'queries'],
    ]) {
      await page.getByRole('link', { name: view, exact: true }).click();
      for (const id of ids) await page.getByText(`The app has an endpoint of its own named ${id},`).waitFor();
      assert.equal(await page.getByText('Disconnected').count(), 0);
    }
    assert.doesNotMatch(app.stdout, /was read/);
    assert.deepEqual(problems, []);
  });

  test('says "Nothing found" only when the service has looked', async (t) => {
    const idle = (env) => runApp(t, 'setInterval(() => {}, 1000)', { env, server: false });
    const headingOf = (card, name) => card('Findings').getByRole('heading', { name, exact: true });
    for (const [env, heading, ...texts] of [
      [{ ACTUATOR_FINDINGS: 'false' }, 'Findings are off'],
      [
        { ACTUATOR_EXCLUDE: 'findings,active,pools' },
        'Findings cannot be read',
        ...['findings', 'active', 'pools'].map((id) => `The ${id} endpoint is not exposed.`),
      ],
    ]) {
      const app = await idle(env);
      const { page, card } = await open(t, `${app.management}/actuator/ui`);
      await headingOf(card, heading).waitFor();
      for (const text of texts) await page.getByText(text).waitFor();
      await Promise.all([page.close(), app.stop()]);
    }

    const app = await idle({});
    const { page, problems, card } = await open(t, `${app.management}/actuator/ui`, PHONE);
    await headingOf(card, 'Nothing found').waitFor();
    await assertOnFirstScreen(page, card('Findings'));
    assert.deepEqual([await card('Running work').count(), await card('Pools').count()], [0, 0]);

    const since = new Date().toISOString();
    const leak = { id: 'leak', kind: 'memory_growth', severity: 'warning', since, title: MARKUP, advice: 'Ask.' };
    let findings = [leak];
    let readings = 0;
    await page.route(/actuator\/findings/, (route) => route.fulfill({ json: { findings } }));
    page.on('request', (request) => /allocations/.test(request.url()) && readings++);
    await card('Findings').getByText(MARKUP).click();
    findings = [{ ...leak, until: since }];
    await headingOf(card, 'Nothing found').waitFor();
    assert.equal(readings, 0);
    await page.getByRole('button', { name: 'Show allocations' }).click();
    await page.getByText('The heap is not being sampled.').waitFor();
    const title = 'remember (/app/sessions.js:8:18)';
    const allocations = [{ size: 48e6, title, stack: `    at ${title}` }];
    await page.route(/allocations/, (route) => route.fulfill({ json: { sampling: true, allocations } }));
    await page.getByRole('button', { name: 'Show allocations' }).click();
    await page
      .locator('[open]', { hasText: /^48 MB/ })
      .getByText(`at ${title}`)
      .waitFor();
    await card('Findings').getByText(MARKUP).click();
    await page.getByText('1 finding ended in the last hour').waitFor();

    await app.stop();
    await headingOf(card, 'Findings cannot be read').waitFor();
    assert.deepEqual(problems, []);
  });
});
