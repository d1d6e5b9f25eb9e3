const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { ownText } = require('../../../dist/core/data/own-text');

test('an own copy reads as the slice does', () => {
  const text = fc.string({ unit: 'binary', maxLength: 40 });
  fc.assert(
    fc.property(text, fc.nat(90), (given, length) => {
      assert.equal(ownText(given), given);
      assert.equal(ownText(given, length), given.slice(0, length));
    }),
    { seed: 1 },
  );
});
