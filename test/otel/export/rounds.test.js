const assert = require('node:assert/strict');
const { test } = require('node:test');
const { Rounds } = require('../../../dist/otel/export/rounds');

test('exports start together, and then not until all have ended and a pause has passed', () => {
  const rounds = new Rounds();
  const endFirst = rounds.start(0);
  assert.equal(rounds.mayStart(900, false), true);
  const endSecond = rounds.start(900);
  endFirst(5000);
  assert.equal(rounds.mayStart(5500, false), false);
  endSecond(5900);
  assert.deepEqual([rounds.mayStart(5901, true), rounds.mayStart(5950, false)], [false, true]);
});

test('a quick signal passes a stalled one, but quick ones do not keep each other going', () => {
  const stalled = new Rounds();
  stalled.start(0);
  assert.equal(stalled.mayStart(3000, true), true);
  const busy = new Rounds();
  for (let now = 0; now < 1000; now += 100) busy.start(now)(now + 100);
  busy.start(1000);
  assert.equal(busy.mayStart(1050, true), false);
});
