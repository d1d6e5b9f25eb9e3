const { monitorEventLoopDelay } = require('node:perf_hooks');
const { getHeapStatistics } = require('node:v8');
const { cpuMicros, serve, summary } = require('../contest');

const [name, kind, count] = process.argv.slice(2);
const isAsync = kind === 'async';

function held() {
  gc();
  gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

require('./timers')
  [name]()
  .then(({ wrap, port }) => {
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
        /** Few enough calls for the young generation to hold what they allocate. Asking for the size allocates too. */
        allocated(calls) {
          const bytes = (count) => {
            gc();
            const start = getHeapStatistics().used_heap_size;
            callSync(count);
            return getHeapStatistics().used_heap_size - start;
          };
          return summary(Array.from({ length: 9 }, () => (bytes(2 * calls) - bytes(calls)) / calls)).median;
        },
        grown: () => held() - before,
        watchLoop: () => delay.reset() ?? delay.enable(),
        longestHold: () => delay.disable() && delay.max / 1e6,
      },
      port,
    );
  });
