const { cpuMicros, serve } = require('../contest');

// One turn of the event loop, as a request has at the least.
const bare = async () => void (await new Promise(setImmediate));

async function main() {
  const actuator = process.argv[2] === 'ours' ? require('otel-actuator') : undefined;
  const address = await actuator?.start().ready;
  const run = actuator ? actuator.job('send-mail', bare) : bare;
  async function load(count) {
    for (let left = count; left > 0; left--) await run();
  }
  serve({ cpuMicros, load }, { metrics: address?.port });
}

main();
