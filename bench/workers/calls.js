const { monitorEventLoopDelay } = require('node:perf_hooks');
const { cpuMicros, serve } = require('../contest');
const { durations } = require('../durations');
const { allocatedBy, held } = require('../heap');
const { CONTESTANTS } = require('./timers');

const [name, kind, count] = process.argv.slice(2);
const isAsync = kind === 'async';

CONTESTANTS[name]().then(({ wrap, port }) => {
  // Compiled one by one, so that V8 sees as many different functions.
  const bare = Array.from({ length: Number(count) }, (_, id) =>
    new Function(`return ${isAsync ? 'async ' : ''}(x) => (x + ${id}) & 1023`)(),
  );
  const before = held();
  const functions = bare.map((fn, id) => wrap(fn, id, isAsync));
  const delay = monitorEventLoopDelay({ resolution: 1 });

  function callSync(calls) {
    for (let call = 0, value = 0; call < calls; call++) value = functions[call % functions.length](value);
  }
  async function callAsync(calls) {
    for (let call = 0, value = 0; call < calls; call++) value = await functions[call % functions.length](value);
  }
  serve(
    {
      cpuMicros,
      async call(calls) {
        const start = cpuMicros();
        await (isAsync ? callAsync : callSync)(calls);
        return ((cpuMicros() - start) * 1000) / calls;
      },
      allocated: (calls) => allocatedBy(callSync, calls),
      /** Gives both series of each of our timers this many durations, which calls would take hours to do. */
      spread(each) {
        callSync(functions.length);
        const values = durations(4093);
        let next = 0;
        for (const series of require('../../dist/metrics/timer').seriesOfTimer('work')) {
          for (let call = 0; call < each; call++) series.record(values[next++ % values.length] * 1000, 0);
        }
      },
      grown: () => held() - before,
      watchLoop: () => delay.reset() ?? delay.enable(),
      longestHold: () => delay.disable() && delay.max / 1e6,
    },
    port,
  );
});
