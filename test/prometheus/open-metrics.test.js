const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { test } = require('node:test');
const { setLogger } = require('otel-actuator');
const { needs } = require('../support/programs');
const { expose } = require('../support/scrape');

const PYTHON = '/usr/bin/python3';
const IMPORT = 'from prometheus_client.openmetrics.parser import text_string_to_metric_families as parse';
const REFUSALS = `${IMPORT}
import json, sys
for text in json.load(sys.stdin):
  try: list(parse(text))
  except ValueError as error: print(error, text)`;

/** OpenMetrics' reference parser, which refuses much that Prometheus takes. Returns what it says of each refused text. */
function refusals(texts) {
  const { status, stdout, stderr } = spawnSync(PYTHON, ['-c', REFUSALS], { input: JSON.stringify(texts) });
  assert.equal(status, 0, String(stderr));
  return String(stdout);
}

const hasParser = spawnSync(PYTHON, ['-c', IMPORT]).status === 0;
const options = hasParser ? {} : needs('prometheus_client', 'python3-prometheus-client');

const value = (type, value) => ({ type, points: [{ labels: {}, value }] });
const histogram = (bounds, sum) => ({
  type: 'histogram',
  points: [{ labels: {}, bounds, counts: [...bounds.map(() => 1), 1], sum }],
});
const SHAPES = [value('counter', 1), value('gauge', 1), histogram([1], 3), histogram([-1], 3), histogram([], 3)];

test('the reference parser takes any two metrics whose names differ by a reserved suffix', options, async (t) => {
  // A metric whose very name is taken is left out, with a warning.
  setLogger({ info() {}, warn() {}, error() {} });
  t.after(() => setLogger(undefined));
  const texts = [];
  for (const suffix of ['_created', '_created_total', '_total', '_sum', '_count', '_bucket']) {
    for (const origin of [undefined, 'included']) {
      for (const [first, second] of SHAPES.flatMap((first) => SHAPES.map((second) => [first, second]))) {
        const families = [
          { ...first, name: 'x', help: '', origin },
          { ...second, name: `x${suffix}`, help: '', origin },
        ];
        texts.push((await expose(families, { openMetrics: true })).text);
      }
    }
  }
  assert.equal(refusals(texts), '');
  assert.match(refusals(['# TYPE x counter\nx_total -1\n# EOF\n']), /negative/);
});

test('a total that is negative or NaN keeps its series, and the reference parser takes it', options, async () => {
  const texts = [];
  for (const bad of [-1, Number.NaN]) {
    for (const shape of [value('counter', bad), histogram([1], bad), histogram([], bad)]) {
      const families = [{ ...shape, name: 'x_total', help: '', origin: 'included' }];
      const open = await expose(families, { openMetrics: true });
      assert.deepEqual(open.samples, (await expose(families)).samples);
      texts.push(open.text);
    }
  }
  assert.equal(refusals(texts), '');
});
