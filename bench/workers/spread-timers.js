// Timers whose durations are spread as a service's are, since a native histogram grows with the range that it holds.
const { measured, start } = require('otel-actuator');
const { setClock } = require('otel-actuator/testing');
const { serve } = require('../contest');

const CALLS = 5000;
const FAILURE = new Error('failed');

let seed = 1;
function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}
const normal = () => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());

const actuator = start({ port: 0, nativeHistograms: true });
const clock = setClock();
for (let id = 0; id < Number(process.argv[2]); id++) {
  // Log-normal, with a median from 0.1 ms to 1 s and a p99 ten times that. One call in a hundred fails.
  const medianMs = 0.1 * 10 ** (4 * random());
  const work = measured({ name: 'work', className: 'Orders', methodName: `m${id}` }, () => {
    clock.advance(medianMs * Math.exp(normal()));
    if (random() < 0.01) throw FAILURE;
  });
  for (let call = 0; call < CALLS; call++) {
    try {
      work();
    } catch (error) {
      if (error !== FAILURE) throw error;
    }
  }
}
actuator.ready.then(({ port }) => serve({}, port));
