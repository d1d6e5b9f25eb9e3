const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { started } = require('../support/management');
const { needs } = require('../support/programs');
const { keepStall } = require('../../dist/runtime/stalls/recent');
const { useBrowser } = require('./browser');

describe('the list of stalls', needs('chromium'), () => {
  const open = useBrowser();

  test('names a wait for a CPU or a package, and marks no frame of ours', async (t) => {
    const { port } = await started(t, { stalls: { threshold: '1h' } });
    const ours = '    at Map.set (<anonymous>)\n    at record (/linked/dist/metrics/registry.js:1:2)';
    for (const [id, fields] of Object.entries([
      { stack: ours },
      { title: '@acme/slow', stack: `${ours}\n    at deep (/app/node_modules/@acme/slow/index.js:3:4)` },
      { starved: true, cpuWait: 800 },
    ])) {
      keepStall({ id, timestamp: new Date().toISOString(), duration: 900, pid: process.pid, ...fields });
    }
    const { card, problems } = await open(t, `http://127.0.0.1:${port}/actuator/ui`);
    for (const hasText of ['Waiting for a CPU', '@acme/slow', 'Outside the app']) {
      await card('Stalls').locator('summary', { hasText }).click();
    }
    await card('Stalls').getByText('The process waited 800 ms of this for a CPU.').waitFor();
    await card('Stalls').locator('.stack').nth(1).waitFor();
    assert.match((await card('Stalls').locator('.culprit').allInnerTexts()).join('|'), /^at deep [^|]*$/);
    assert.deepEqual(problems, []);
  });
});
