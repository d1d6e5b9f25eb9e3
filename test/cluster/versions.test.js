const assert = require('node:assert/strict');
const { test } = require('node:test');
const { shareHealth } = require('../../dist/health/reporting/group');

test('a worker of an older version that asks for a restart is heard', async () => {
  const verdict = (worker, status, more) => [
    worker,
    { state: 'answered', value: { worker, primary: false, serves: true, answer: { status, body: {} }, ...more } },
  ];
  const replies = new Map([verdict('1', 200, { hasSay: true }), verdict('2', 503)]);
  const health = shareHealth({ worker: '0', helpers: () => [], topic: () => async () => replies }, 1000);
  assert.equal((await health.answer('liveness', false, 3)).status, 503);
});
