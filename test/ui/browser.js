const { after, before } = require('node:test');
const { chromium } = require('playwright-core');
const { findProgram } = require('../support/programs');

const PHONE = { viewport: { width: 375, height: 700 }, colorScheme: 'dark' };

/** Runs Chromium for the suite that calls it, and gives the function that opens a page. */
function useBrowser() {
  let browser;
  before(async () => {
    browser = await chromium.launch({ executablePath: findProgram('chromium') });
  });
  after(() => browser.close());

  /** `problems` collects script errors, policy violations and requests to other origins. */
  return async function open(t, url, options) {
    const page = await browser.newPage(options);
    t.after(() => page.close());
    const problems = [];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (line) => /Content.Security|Trusted/i.test(line.text()) && problems.push(line.text()));
    page.on('request', (request) => request.url().startsWith(new URL(url).origin) || problems.push(request.url()));
    await page.goto(url);
    const card = (name) => page.getByRole('region', { name, exact: true });
    /** Resolves once a reading that begins after this call has been drawn. */
    async function refreshed() {
      for (let count = 0; count < 2; count++) await page.waitForRequest(/\/ui\/data/);
    }
    return { page, problems, card, refreshed };
  };
}

module.exports = { PHONE, useBrowser };
