// Runs otel-actuator and its peers on the same work, and prints a Markdown table of ratios.
// Usage: node bench/run.js [calls] [patterns] [labels] [scrape] [page] [requests] [jobs] [active] [databases] [startup] [idle] [memory] [--rounds N]
const { parseArgs } = require('node:util');

const SUITES = [
  'calls',
  'patterns',
  'labels',
  'scrape',
  'page',
  'requests',
  'jobs',
  'active',
  'databases',
  'startup',
  'idle',
  'memory',
];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '9' } },
});

async function main() {
  const unknown = positionals.filter((name) => !SUITES.includes(name));
  if (unknown.length > 0) throw new Error(`no suite ${unknown}; there are ${SUITES.join(', ')}`);
  console.log(`Node ${process.version}; minimum (median) of the rounds\n`);
  console.log('| work | otel-actuator | against | ratio | target |\n|---|---|---|---|---|');
  for (const name of positionals.length > 0 ? positionals : SUITES) {
    await require(`./suites/${name}`)(Number(values.rounds));
  }
}

main();
