// The same programs under a stock NodeSDK and under us. What is left out of the comparison here is an intended
// difference, which docs/opentelemetry.md lists.
const assert = require('node:assert/strict');
const http = require('node:http');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runScript } = require('../support/app');
const { listening } = require('../support/management');

const fixture = (name) => path.join(__dirname, 'fixtures', name);
const PROGRAM = JSON.stringify(fixture('any-program.js'));
const SYSTEMS = {
  commonjs: `require(${PROGRAM})(require('@opentelemetry/api'))`,
  module: `import * as api from '@opentelemetry/api'; import run from ${PROGRAM}; await run(api);`,
};
const SETTINGS = {
  commonjs: { OTEL_NODE_RESOURCE_DETECTORS: 'env,os,process' },
  module: {
    OTEL_NODE_RESOURCE_DETECTORS: 'env,host',
    OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta',
    OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: 12,
  },
};
const OURS_ALONE = /^(service\.(version|instance\.id)|host\.name|process\.(pid|runtime\.(name|version)))$/;
// npm may give sdk-node a version of its own of the package that this comes from.
const OF_THE_INSTALL = 'telemetry.sdk.version';
const NEVER_OURS = /^process\.(command|executable\.name)/;

const byText = (items) => items.sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
const ofApp = (scopes) => scopes.filter(({ scope }) => scope.name === 'app');
const timeless = (value) => JSON.parse(JSON.stringify(value, (key, one) => (/UnixNano$/.test(key) ? undefined : one)));

/** What the collector and the called server get, with each id replaced by its span's place in its trace. */
async function outcome(t, system, side) {
  const bodies = [];
  const collector = http.createServer(async (request, response) => {
    bodies.push(JSON.parse(Buffer.concat(await request.toArray())));
    response.end();
  });
  const { code, stdout, stderr } = await runScript(SYSTEMS[system], {
    preload: side === 'ours' && '--require',
    flags: ['--require', fixture('either-sdk.js'), `--input-type=${system}`],
    env: {
      ...SETTINGS[system],
      SIDE: side,
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await listening(t, collector)}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
      OTEL_SERVICE_NAME: 'shop',
      OTEL_RESOURCE_ATTRIBUTES: 'team=a%20b',
    },
  });
  assert.equal(code, 0, stderr);
  assert.doesNotMatch(stderr, /failed|gave up/);
  const all = (field) => bodies.flatMap((body) => body[field] ?? []);
  const scopeSpans = all('resourceSpans').flatMap((one) => one.scopeSpans);
  const spans = scopeSpans.flatMap((one) => one.spans);
  function placeOf(id) {
    const span = spans.find(({ spanId }) => spanId === id);
    return span ? `${placeOf(span.parentSpanId)}/${span.name}:${span.kind}` : (id ?? '');
  }
  const rootOf = (id) => spans.find(({ traceId, parentSpanId }) => traceId === id && !parentSpanId)?.name ?? id;
  const named = (value) =>
    JSON.parse(
      JSON.stringify(timeless(value))
        .replace(/\b[\da-f]{32}\b/g, rootOf)
        .replace(/\b[\da-f]{16}\b/g, placeOf),
    );
  const resources = ['resourceSpans', 'resourceMetrics', 'resourceLogs'].map((field) => all(field).at(-1).resource);
  if (side === 'ours') assert.doesNotMatch(JSON.stringify(resources), /process\.command|input-type/);
  return {
    resources: resources.map(({ attributes }) =>
      byText(attributes.filter(({ key }) => !OURS_ALONE.test(key) && !NEVER_OURS.test(key) && key !== OF_THE_INSTALL)),
    ),
    // test/http compares the attributes of HTTP spans.
    tree: spans.map(({ spanId }) => placeOf(spanId)).sort(),
    spans: byText(named(ofApp(scopeSpans).flatMap(({ scope, spans }) => spans.map((span) => ({ scope, ...span }))))),
    metrics: all('resourceMetrics').map(({ scopeMetrics }) =>
      ofApp(scopeMetrics).map(({ scope, metrics }) => ({ scope, metrics: byText(timeless(metrics)) })),
    ),
    logs: named(all('resourceLogs').flatMap(({ scopeLogs }) => scopeLogs.flatMap((one) => one.logRecords))),
    headers: named(JSON.parse(stdout)),
  };
}

describe('we export and propagate what a stock NodeSDK does', { concurrency: 2 }, () => {
  for (const system of Object.keys(SYSTEMS)) {
    test(system, async (t) => {
      const [stock, ours] = [await outcome(t, system, 'stock'), await outcome(t, system, 'ours')];
      assert.deepEqual(
        [stock.tree.length, stock.metrics.map(([{ metrics }]) => metrics.length)[0], stock.logs.length],
        [16, 9, 2],
      );
      assert.match(stock.headers[0].traceparent, /^00-a{32}-b{16}\/GET:2\/GET:3-01$/);
      for (const part of Object.keys(stock)) assert.deepEqual(ours[part], stock[part]);
    });
  }
});
