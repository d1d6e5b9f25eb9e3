const assert = require('node:assert/strict');
const { test } = require('node:test');
const { sleep } = require('../../../dist/core/time/real-time');
const { runScript } = require('../../support/app');

const fakes = {
  sinon: ["const fake = require('@sinonjs/fake-timers').install()", 'fake.uninstall()'],
  'node:test': ["const { timers } = require('node:test').mock; timers.enable()", 'timers.reset()'],
};
for (const [name, [install, restore]] of Object.entries(fakes)) {
  test(`loaded under the fakes of ${name}, the clock and the timers are real afterwards`, async () => {
    const { stdout, stderr } = await runScript(
      `${install};
      const { clock } = require('../dist/core/time/clock');
      const { sinceStart } = require('../dist/core/time/process-time');
      const { dateNow, sleep } = require('../dist/core/time/real-time');
      ${restore};
      const reads = [clock.now, clock.date, dateNow, sinceStart];
      const starts = reads.map((read) => read());
      sleep(50).then(() => console.log(reads.every((read, index) => read() - starts[index] > 25)));`,
      { preload: false },
    );
    assert.match(stdout, /^true/, stderr);
  });
}

test('a sleep ends when its signal is aborted, before or during it', async () => {
  await assert.rejects(sleep(600_000, { signal: AbortSignal.abort() }), { name: 'AbortError' });
  await assert.rejects(sleep(600_000, { signal: AbortSignal.timeout(1) }), { name: 'TimeoutError' });
});
