// Each contestant's set-up for an Express service. `port` resolves to where its scrape is, if not on the app's port.
const ours = (options) => ({
  port: require('otel-actuator')
    .start(options)
    .ready.then(({ port }) => port),
});

/** A span processor that keeps the last 100 spans. */
function keepingSpans() {
  const recent = [];
  let next = 0;
  const onEnd = (span) => {
    recent[next++ % 100] = span;
  };
  return { onStart() {}, onEnd, async forceFlush() {}, async shutdown() {} };
}

module.exports = {
  bare: () => ({}),
  ours: () => ours(),
  'ours with a span processor'() {
    require('otel-actuator').otel.use({ spanProcessors: [keepingSpans()] });
    return ours();
  },
  'ours with instrumentation-http'() {
    require('otel-actuator').otel.use({ spanProcessors: [keepingSpans()] });
    return ours({ http: { spans: 'instrumentation' } });
  },
  'ours without spans': () => ours({ http: { spans: false } }),
  'express-prom-bundle': () => ({
    middleware: require('express-prom-bundle')({
      includeMethod: true,
      includePath: true,
      normalizePath: (request) => request.route?.path ?? 'none',
    }),
  }),
  stock() {
    const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { NodeSDK } = require('@opentelemetry/sdk-node');
    const reader = new PrometheusExporter({ preventServerStart: true });
    new NodeSDK({
      instrumentations: [new HttpInstrumentation()],
      metricReaders: [reader],
      spanProcessors: [keepingSpans()],
      logRecordProcessors: [],
    }).start();
    return { scrape: (request, response) => reader.getMetricsRequestHandler(request, response) };
  },
};
