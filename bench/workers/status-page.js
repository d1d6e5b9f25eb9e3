// A service with 4,000 busy series, of routes and of functions. With a second argument it is a group of that many.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { monitorEventLoopDelay } = require('node:perf_hooks');
const { setTimeout: sleep } = require('node:timers/promises');
const realTime = require('../../dist/core/time/real-time');
const { History } = require('../../dist/ui/history');
const { cpuMicros, serve } = require('../contest');
const { durations } = require('../durations');

const [series, members = 1, folder] = process.argv.slice(2);

// The wall clock is moved on, so that there is a checkpoint to read and another to take.
let skipped = 0;
realTime.dateNow = () => Date.now() + skipped;
let history;
const { start } = History.prototype;
History.prototype.start = function () {
  history = this;
  return start.call(this);
};

const actuator = require('otel-actuator');
const { HttpTimers } = require('../../dist/http/timers');
const { allTimerSeries } = require('../../dist/metrics/timer');

const { ready } = actuator.start({
  port: 0,
  maxSeries: 10_000,
  ...(folder && { cluster: { directory: folder, timeout: '20s' } }),
});
actuator.availability.setReady(true);
const routes = new HttpTimers({ http: {}, objectives: {} });
for (let id = 0; id < series / 2; id++) {
  routes.serverSeries({ method: 'GET', statusCode: 200, outcome: 'success' }, 'http', `/orders/${id}/:line`);
  if (id % 2 === 0) actuator.measured({ className: 'Orders', methodName: `m${id}` }, () => {})();
}

const values = durations(4093);
let next = 0;
const delay = monitorEventLoopDelay({ resolution: 1 });
const own = {
  cpuMicros,
  record(calls) {
    for (const one of allTimerSeries()) {
      for (let call = 0; call < calls; call++) one.record(values[next++ % values.length] * 1000, 0);
    }
  },
  async skip(minutes) {
    skipped += minutes * 60_000;
    await history.advance(realTime.dateNow());
  },
  async watchLoop() {
    delay.reset();
    delay.enable();
    await sleep(5);
  },
  async longestHold() {
    await sleep(5);
    delay.disable();
    return delay.max / 1e6;
  },
};

async function main() {
  const { port } = await ready;
  const others = Array.from({ length: members - 1 }, () => fork(__filename, [series, 1, folder]));
  const answers = () => others.map(async (other) => (await once(other, 'message'))[0].result);
  await Promise.all(answers());
  // Each is done by every member, and answers with the largest result.
  const inAll = Object.entries(own).map(([name, run]) => [
    name,
    async (argument) => {
      for (const other of others) other.send({ name, argument });
      return Math.max(...(await Promise.all([...answers(), run(argument)])));
    },
  ]);
  serve(Object.fromEntries(inAll), port);
}

main();
