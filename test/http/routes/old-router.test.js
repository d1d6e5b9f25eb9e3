const assert = require('node:assert/strict');
const { test } = require('node:test');
const express = require('express');
const { learnMount } = require('../../../dist/http/routes/express-layers');

/** A minified layer of `router` 2.2 that has just matched `path`: it has matchers without names, and no `rawPath`. */
function oldLayer(mount, path) {
  const [{ matchers }] = express.Router().use(mount, () => {}).stack;
  return { path, matchers: matchers.map((matches) => (text) => matches(text)) };
}

test("a bundled Express 5 with an old router never has a request's id in a mount's template", () => {
  for (const [mount, path, template] of [
    ['/graphql', '/graphql', '/graphql'],
    ['/t/:id/v1', '/t/t/v1', '/t/:id/v1'],
    [['/a/:id', '/b/:id'], '/b/7', '/b/:id'],
    ['/range/:from-:to', '/range/1-2', '/*'],
    ['/files/*path', '/files/a/b', '/*'],
    [/^\/u\d+/, '/u7', '/*'],
  ]) {
    assert.deepEqual(learnMount(oldLayer(mount, path)), [template]);
  }
});
