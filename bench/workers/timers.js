// Each contestant's way to time a function with 47 buckets, and to serve a scrape.
const { once } = require('node:events');
const http = require('node:http');
const { performance } = require('node:perf_hooks');

const timerBounds = () => require('../../dist/metrics/buckets').micrometerBounds(5, 5000);
const labels = (id, status) => ({ class_name: 'Orders', method_name: `m${id}`, status });

/** A hand-written wrapper, as lean as one can be. `bind` gives the function that records seconds. */
function byHand(bind) {
  return (fn, id, isAsync) => {
    const [success, failure] = [bind(id, 'success'), bind(id, 'error')];
    const failed = (start, error) => {
      failure((performance.now() - start) / 1000);
      throw error;
    };
    if (isAsync) {
      return (value) => {
        const start = performance.now();
        const succeeded = (result) => {
          success((performance.now() - start) / 1000);
          return result;
        };
        return fn(value).then(succeeded, (error) => failed(start, error));
      };
    }
    return (value) => {
      const start = performance.now();
      try {
        const result = fn(value);
        success((performance.now() - start) / 1000);
        return result;
      } catch (error) {
        failed(start, error);
      }
    };
  };
}

async function listen(handler) {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server.address().port;
}

async function promClient(name) {
  const { Histogram, register } = require(name);
  const histogram = new Histogram({
    name: 'work_seconds',
    help: 'Work.',
    labelNames: Object.keys(labels()),
    buckets: timerBounds(),
  });
  const wrap = byHand((id, status) => {
    histogram.zero(labels(id, status));
    const child = histogram.labels(labels(id, status));
    return (seconds) => child.observe(seconds);
  });
  return { wrap, port: await listen(async (_, response) => response.end(await register.metrics())) };
}

async function stockMeter() {
  const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
  const { MeterProvider } = require('@opentelemetry/sdk-metrics');
  const reader = new PrometheusExporter({ preventServerStart: true });
  const meter = new MeterProvider({ readers: [reader] }).getMeter('bench');
  return { meter, port: await listen((request, response) => reader.getMetricsRequestHandler(request, response)) };
}

const CONTESTANTS = {
  async ours() {
    const { measured, start } = require('otel-actuator');
    const { port } = await start({ maxSeries: 100_000 }).ready;
    return { wrap: (fn, id) => measured({ name: 'work', className: 'Orders', methodName: `m${id}` }, fn), port };
  },
  async 'clock reads'() {
    const total = new Float64Array(1);
    return {
      wrap: byHand(() => (seconds) => {
        total[0] += seconds;
      }),
    };
  },
  'prom-client': () => promClient('prom-client'),
  '@platformatic/prom-client': () => promClient('@platformatic/prom-client'),
  async stock() {
    const { meter, port } = await stockMeter();
    const histogram = meter.createHistogram('work_seconds', { advice: { explicitBucketBoundaries: timerBounds() } });
    const wrap = byHand((id, status) => {
      const attributes = labels(id, status);
      return (seconds) => histogram.record(seconds, attributes);
    });
    return { wrap, port };
  },
};

module.exports = { CONTESTANTS, listen, stockMeter, timerBounds };
