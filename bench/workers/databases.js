// An HTTP service whose requests call a database. Arguments: the contestant, the driver and the server's URL.
const { cpuMicros, serve } = require('../contest');

const [name, driver, url] = process.argv.slice(2);
const INSTRUMENTATIONS = { pg: 'Pg', ioredis: 'IORedis', redis: 'Redis' };
const AT_ONCE = 10;

/** Each gives a function that resolves to the number of calls that it has seen. */
const CONTESTANTS = {
  bare: () => undefined,
  'ours, off': () => CONTESTANTS.ours({ databases: false }),
  'OpenTelemetry, off': () => CONTESTANTS.OpenTelemetry(false),
  ours(options) {
    const { ready } = require('otel-actuator').start(options);
    return async () => {
      const text = await require('../load').get((await ready).port, '/metrics', true);
      return require('../load').countIn(text, 'db_client_operation_duration');
    };
  },
  /** Its spans go to a processor that only counts them, so that it pays for no export. */
  OpenTelemetry(isOn = true) {
    const { PrometheusExporter } = require('@opentelemetry/exporter-prometheus');
    const { NodeSDK } = require('@opentelemetry/sdk-node');
    const Instrumentation = require(`@opentelemetry/instrumentation-${driver}`)[
      `${INSTRUMENTATIONS[driver]}Instrumentation`
    ];
    let calls = 0;
    const onEnd = ({ name }) => {
      if (/SELECT|get$/i.test(name)) calls++;
    };
    new NodeSDK({
      instrumentations: isOn ? [new Instrumentation()] : [],
      metricReaders: [new PrometheusExporter({ preventServerStart: true })],
      spanProcessors: [{ onStart() {}, onEnd, async forceFlush() {}, async shutdown() {} }],
      logRecordProcessors: [],
    }).start();
    return () => calls;
  },
};

const DRIVERS = {
  async pg() {
    const pool = new (require('pg').Pool)({ connectionString: url, max: AT_ONCE, idleTimeoutMillis: 0 });
    return (id) => pool.query('select $1::int as id', [id]);
  },
  async ioredis() {
    const client = new (require('ioredis'))(url);
    return (id) => client.get(`orders:${id}`);
  },
  async redis() {
    const client = await require('redis').createClient({ url }).connect();
    return (id) => client.get(`orders:${id}`);
  },
};

async function main() {
  const counted = CONTESTANTS[name]();
  const call = await DRIVERS[driver]();
  async function caller(calls) {
    for (let id = 0; id < calls; id++) await call(id);
  }
  // The instrumentation of ioredis works only under a parent span.
  const inSpan = (run) => require('@opentelemetry/api').trace.getTracer('bench').startActiveSpan('request', run);
  const server = require('node:http').createServer(async (request, response) => {
    const calls = Number(request.url.slice(1));
    const run = () => Promise.all(Array.from({ length: AT_ONCE }, () => caller(calls / AT_ONCE)));
    const start = cpuMicros();
    await (name.startsWith('OpenTelemetry') ? inSpan(run) : run());
    response.end(String((cpuMicros() - start) / calls));
  });
  server.listen(0, '127.0.0.1', () => serve({ counted }, server.address().port));
}

main();
