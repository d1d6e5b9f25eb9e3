// Each contestant's way to count, to record a value and to time a call, under two labels that come with the call.
const { performance } = require('node:perf_hooks');
const { cpuMicros, serve } = require('../contest');
const { durations } = require('../durations');
const { allocatedBy, held } = require('../heap');
const { listen, stockMeter, timerBounds } = require('./timers');

const [name, kind, count] = process.argv.slice(2);
const SETS = Number(count);
const { HTTP_BOUNDS } = require('../../dist/metrics/buckets');
// The prom-clients keep buckets as the keys of an object, which is quickest with small whole numbers.
const [BOUNDS, SCALE] = kind === 'wholeHistogram' ? [[5, 10, 25, 50, 100, 250, 500, 1000], 1000] : [HTTP_BOUNDS, 1];
// A prime, so that each label set gets all of them.
const VALUES = durations(4093).map((seconds) => seconds * SCALE);

const PLANS = ['free', 'team', 'business', 'enterprise'];
const orders = Array.from({ length: SETS }, (_, id) => ({ country: `country-${id >> 2}`, plan: PLANS[id % 4] }));
let labelsOf = ({ country, plan }) => ({ country, plan });
let valueAt = (index) => VALUES[index];
const work = (order) => order.plan.length;

const advised = (meter, bounds) => meter.createHistogram('work', { advice: { explicitBucketBoundaries: [...bounds] } });

const throughApi = (meter) => ({
  counter() {
    const counter = meter.createCounter('work');
    return (order) => counter.add(1, labelsOf(order));
  },
  histogram() {
    const histogram = advised(meter, BOUNDS);
    return (order, index) => histogram.record(valueAt(index), labelsOf(order));
  },
});

async function promClient() {
  const { Counter, Histogram, register } = require(name);
  const metric = { name: 'work', help: 'Work.', labelNames: ['country', 'plan'] };
  return {
    port: await listen(async (_, response) => response.end(await register.metrics())),
    counter() {
      const counter = new Counter({ ...metric, name: 'work_total' });
      return (order) => counter.inc(labelsOf(order), 1);
    },
    histogram() {
      const histogram = new Histogram({ ...metric, buckets: [...BOUNDS] });
      return (order, index) => histogram.observe(labelsOf(order), valueAt(index));
    },
    timer() {
      const histogram = new Histogram({ ...metric, buckets: timerBounds() });
      return (order) => {
        const end = histogram.startTimer();
        try {
          return work(order);
        } finally {
          end(labelsOf(order));
        }
      };
    },
  };
}

const CONTESTANTS = {
  async ours() {
    const { measured, start } = require('otel-actuator');
    const { port } = await start({ maxSeries: 100_000 }).ready;
    return {
      port,
      ...throughApi(require('@opentelemetry/api').metrics.getMeter('bench')),
      timer() {
        const timed = measured({ name: 'work', tags: ({ args }) => labelsOf(args[0]) }, work);
        return (order) => timed(order);
      },
    };
  },
  'prom-client': promClient,
  '@platformatic/prom-client': promClient,
  async stock() {
    const { meter, port } = await stockMeter();
    return {
      port,
      ...throughApi(meter),
      timer() {
        const histogram = advised(meter, timerBounds());
        return (order) => {
          const start = performance.now();
          try {
            return work(order);
          } finally {
            histogram.record((performance.now() - start) / 1000, labelsOf(order));
          }
        };
      },
    };
  },
};

CONTESTANTS[name]().then((contestant) => {
  const before = held();
  const operate = contestant[kind === 'wholeHistogram' ? 'histogram' : kind]();
  let done = 0;

  function run(calls) {
    for (const end = done + calls; done < end; done++) operate(orders[done % SETS], done % VALUES.length);
  }
  serve(
    {
      call(calls) {
        const start = cpuMicros();
        run(calls);
        return ((cpuMicros() - start) * 1000) / calls;
      },
      /** Without what is the caller's: the object of labels, and the box in which V8 passes a fraction. */
      allocated(calls) {
        labelsOf = (order) => order;
        const boxed = [null, ...VALUES];
        valueAt = (index) => boxed[index + 1];
        run(Math.max(1000, SETS) * VALUES.length);
        return allocatedBy(run, calls);
      },
      grown: () => held() - before,
    },
    contestant.port,
  );
});
