const http = require('node:http');
const { monitorEventLoopDelay } = require('node:perf_hooks');
const { measured, start } = require('otel-actuator');
const { clock } = require('../../dist/core/time/clock');
const { currentSteps } = require('../../dist/work/steps');
const { serve } = require('../contest');

const stepsEach = Number(process.argv[2]);
const COLUMNS = 'price, '.repeat(200);
const hang = measured({ methodName: 'hang' }, () => new Promise(() => {}));
let stuck = 0;

const actuator = start({ http: { routes: ['/orders/:id'] }, stalls: { capture: false } });
const server = http.createServer(() => {
  const [steps, nowMs] = [currentSteps(), clock.now()];
  for (let at = 0; at < stepsEach; at++) {
    // No two alike, so that each must be masked.
    const subject = { kind: 'database', name: 'SELECT', detail: `select c${stuck}_${at}, ${COLUMNS} from orders` };
    if (at % 4 === 0) steps.open(subject, nowMs);
    else steps.addCall(subject, nowMs, nowMs + at, false);
  }
  hang();
  stuck++;
});

server.listen(0, '127.0.0.1', async () => {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  serve(
    {
      stuck: () => stuck,
      watchLoop: () => gc() ?? delay.reset() ?? delay.enable(),
      longestHold: () => delay.disable() && delay.max / 1e6,
    },
    { app: server.address().port, management: (await actuator.ready).port },
  );
});
