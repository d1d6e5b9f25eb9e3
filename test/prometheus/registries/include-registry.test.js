const assert = require('node:assert/strict');
const http = require('node:http');
const { test } = require('node:test');
const { metrics } = require('@opentelemetry/api');
const { handler, includeRegistry } = require('otel-actuator');
const { waitFor } = require('../../support/app');
const { call, listening, started } = require('../../support/management');
const { needs } = require('../../support/programs');
const { startPrometheus } = require('../../support/prometheus');
const { parse, scrape } = require('../../support/scrape');
const { PROTOBUF } = require('../fixtures/protobuf');

const OPEN_METRICS = 'application/openmetrics-text';
const originOf = ({ port }) => `http://127.0.0.1:${port}`;
const linesOf = (samples) =>
  samples
    .filter(({ name }) => name.startsWith('shop'))
    .map(
      ({ name, labels, value }) =>
        `${name} ${JSON.stringify(
          Object.entries(labels)
            .filter(([, text]) => text !== '')
            .sort(),
        )} ${value}`,
    )
    .sort();

function included(t, client, contentType) {
  const registry = new client.Registry(contentType);
  const remove = includeRegistry(registry);
  t.after(remove);
  const make = (kind, name, options) =>
    new client[kind]({ name, help: 'Some "help"\n\\.', registers: [registry], ...options });
  return { registry, make, remove };
}

function fill({ registry, make }) {
  registry.setDefaultLabels({ app: 'shop', kind: 'default' });
  const labelNames = ['kind', 'a__b', 'a_b'];
  const labelSets = [{ kind: 'x"\\\né', a__b: 1, a_b: 2 }, { a_b: '' }, { kind: 'y', a_b: undefined }];
  const all = [
    ['Counter', 'shop_orders_total', 'inc'],
    ['Counter', 'shop:bare__counter_', 'inc'],
    ['Gauge', 'shop_level_total', 'set'],
    ['Histogram', 'shop_wait', 'observe', { buckets: [-1, 1e-7, 0.5, 1, 5, 1e6] }],
    ['Histogram', 'shop_spelled', 'observe', { buckets: ['0.50', '1.0'] }],
    ['Histogram', 'shop_boundless', 'observe', { buckets: [] }],
    ['Summary', 'shop_size', 'observe', { percentiles: [0, 0.5, 1] }],
    ['Summary', 'shop_totals', 'observe', { percentiles: [] }],
  ];
  for (const [kind, name, method, options] of all) {
    const metric = make(kind, name, { labelNames, ...options });
    for (const labels of labelSets) for (const value of [0.25, 3, 2e6]) metric[method](labels, value);
  }
  make('Histogram', 'shop_unused');
  make('Gauge', 'shop_bounded', { labelNames: ['le', 'quantile'] }).set({ le: 1, quantile: 2 }, -Infinity);
  make('Gauge', 'shop_later', {
    async collect() {
      await new Promise(setImmediate);
      this.set(7);
    },
  });
}

for (const name of ['prom-client', '@platformatic/prom-client']) {
  const client = require(name);
  for (const contentType of [client.prometheusContentType, client.openMetricsContentType]) {
    test(`${name}, ${contentType.split(';')[0]}: the scrape holds what the registry prints`, async (t) => {
      const shop = included(t, client, contentType);
      fill(shop);
      const origin = originOf(await started(t));
      const ours = [await scrape(origin), await scrape(origin, { accept: OPEN_METRICS })];
      const expected = linesOf(parse(await shop.registry.metrics()).samples);
      assert.ok(expected.length > 70);
      for (const { samples } of [...ours, await scrape(origin)]) assert.deepEqual(linesOf(samples), expected);
      assert.match(ours[0].text, /# TYPE shop_size summary\n/);
      shop.remove();
      assert.deepEqual(linesOf((await scrape(origin)).samples), []);
    });
  }
}

const client = require('prom-client');

test('Prometheus gets the same series from all three formats', needs('prometheus'), async (t) => {
  await started(t, { nativeHistograms: true });
  const shop = included(t, client);
  fill(shop);
  shop.make('Gauge', 'shop_orders').set(1);
  client.collectDefaultMetrics({ register: shop.registry });
  const traced = included(t, client, client.openMetricsContentType);
  traced.make('Counter', 'traced', { enableExemplars: true }).inc({ exemplarLabels: { traceId: 'abc' } });
  traced
    .make('Histogram', 'traced_wait', { enableExemplars: true })
    .observe({ value: 1, exemplarLabels: { traceId: 'abc' } });
  const expected = linesOf(parse((await shop.registry.metrics()).replaceAll(' Nan', ' NaN')).samples);
  const formats = ['text/plain', OPEN_METRICS, PROTOBUF].map(async (accept) => {
    const server = http.createServer((request, response) => {
      request.headers.accept = accept;
      handler()(request, response);
    });
    const port = await listening(t, server);
    const prometheus = await startPrometheus(t, originOf({ port }), {
      features: ['native-histograms'],
      interval: '2s',
    });
    const stored = (await prometheus.query('{__name__=~"shop.*"}')).map(
      ({ metric: { __name__: name, job, instance, ...labels }, value }) => ({
        name,
        labels,
        value: Number(value[1].replace('Inf', 'Infinity')),
      }),
    );
    assert.deepEqual(linesOf(stored), expected, accept);
    for (const name of ['process_cpu_seconds_total', 'process_cpu_time_seconds_total', 'nodejs_heap_size_used_bytes']) {
      assert.ok((await prometheus.value(name)) > 0, name);
    }
    if (accept === 'text/plain') return;
    for (const query of ['traced_total', 'traced_wait_bucket{le="1"}']) {
      assert.deepEqual((await prometheus.api('query_exemplars', { query }))[0].exemplars[0].labels, { traceId: 'abc' });
    }
  });
  await Promise.all(formats);
});

test('a clash costs only that metric, and is logged once', async (t) => {
  const actuator = await started(t);
  metrics.getMeter('app').createCounter('clashing').add(1);
  const [first, second] = [included(t, client), included(t, client)];
  first.make('Counter', 'clashing_total').inc(50);
  first.make('Counter', 'twice_total').inc(2);
  second.make('Counter', 'twice_total').inc(3);
  first.make('Counter', 'shared_total', { registers: [first.registry, second.registry] }).inc(4);
  first.make('Gauge', 'apart', { labelNames: ['a'] }).set({ a: 1 }, 1);
  second.make('Gauge', 'apart', { labelNames: ['a'] }).set({ a: 2 }, 10);
  t.after(includeRegistry(first.registry));
  await scrape(originOf(actuator));
  const { value } = await scrape(originOf(actuator));
  assert.deepEqual(
    ['clashing_total', 'twice_total', 'shared_total', 'apart'].map((name) => value(name)),
    [1, 2, 4, 11],
  );
  assert.deepEqual(actuator.lines.flatMap((line) => /\w+_total/.exec(line) ?? []).sort(), [
    'clashing_total',
    'twice_total',
  ]);
  assert.equal((await call(actuator.port, '/actuator/metrics/clashing_total')).body.measurements[0].value, 1);
});

test('a collect() that throws, hangs or is slow costs only its metric, and does not pile up', async (t) => {
  const actuator = await started(t);
  const { make } = included(t, client);
  let [hangs, fails, finish] = [0, false, undefined];
  make('Gauge', 'throws', { collect: () => assert.fail('no database') });
  make('Gauge', 'rejects', { collect: () => Promise.reject(null) });
  make('Gauge', 'hangs', { collect: () => new Promise(() => hangs++) });
  make('Gauge', 'slow', {
    collect: () =>
      new Promise((resolve) => {
        finish = resolve;
      }),
  }).set(5);
  make('Counter', 'flaky_total', { collect: () => assert.ok(!fails) }).inc(3);
  make('Gauge', 'sound').set(1);
  const read = async () => {
    const { value } = await scrape(originOf(actuator));
    return ['throws', 'rejects', 'hangs', 'slow', 'flaky_total', 'sound'].map((name) => value(name) ?? '-').join(' ');
  };
  assert.deepEqual(await Promise.all([read(), read()]), Array(2).fill('- - - - 3 1'));
  fails = true;
  finish();
  assert.equal(await read(), '- - - 5 3 1');
  assert.equal(await read(), '- - - - 3 1');
  assert.equal(hangs, 1);
  const reported = actuator.lines.flatMap((line) => /registry\.(\w+) failed/.exec(line)?.[1] ?? []);
  assert.deepEqual(reported.sort(), ['flaky_total', 'hangs', 'rejects', 'slow', 'throws']);
});

test('series past maxSeries are folded, and the rest shows at /actuator/metrics', async (t) => {
  const actuator = await started(t, { maxSeries: 20, tags: { zone: 'a' } });
  const { make } = included(t, client);
  const counter = make('Counter', 'many', { labelNames: ['id'] });
  const summary = make('Summary', 'many_sizes', { labelNames: ['id'], percentiles: [0.5] });
  for (let id = 0; id < 50; id++) {
    counter.inc({ id });
    summary.observe({ id }, 2);
  }
  const { all, value } = await scrape(originOf(actuator));
  assert.deepEqual(
    [all('many').length, value('many', { zone: 'a' }), value('many', { otel_metric_overflow: true })],
    [21, 50, 30],
  );
  assert.deepEqual([all('many_sizes').length, value('many_sizes_sum')], [20, 100]);
  await waitFor(
    async () => (await scrape(originOf(actuator))).value('actuator_dropped_total', { kind: 'registry_series' }) >= 60,
  );
  const read = async (route) => (await call(actuator.port, `/actuator/metrics${route}`)).body;
  assert.ok((await read('')).names.includes('many_sizes'));
  assert.deepEqual((await read('/many?tag=id:3')).measurements, [{ statistic: 'COUNT', value: 1 }]);
  assert.deepEqual(
    (await read('/many_sizes')).measurements.map((one) => one.value),
    [50, 100],
  );
});

test('what is no registry is refused', () => {
  for (const wrong of [undefined, null, client, 'register'])
    assert.throws(() => includeRegistry(wrong), /needs a prom-client Registry/);
});
