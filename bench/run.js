// Runs otel-actuator and its peers on the same work, and prints a Markdown table of ratios.
// Usage: node bench/run.js [calls] [scrape] [requests] [startup] [memory] [soak] [--rounds N]
const { parseArgs } = require('node:util');

const DEFAULT_SUITES = ['calls', 'scrape', 'requests', 'startup', 'memory'];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '9' } },
});

async function main() {
  const unknown = positionals.filter((name) => ![...DEFAULT_SUITES, 'soak'].includes(name));
  if (unknown.length > 0) throw new Error(`no suite ${unknown}; there are ${DEFAULT_SUITES.join(', ')} and soak`);
  console.log(`Node ${process.version}; minimum (median) of the rounds\n`);
  console.log('| work | otel-actuator | against | ratio | target |\n|---|---|---|---|---|');
  for (const name of positionals.length > 0 ? positionals : DEFAULT_SUITES) {
    await require(`./suites/${name}`)(Number(values.rounds));
  }
}

main();
