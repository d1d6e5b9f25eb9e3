#!/usr/bin/env node
import { parseArgs } from 'node:util';
import { late } from '../core/loading/late';
import { dashboardOf } from './dashboard';
import { rulesOf } from './rules';
import { readScrape } from './scrape-reader';
import { modelOf } from './service-model';
import { readFindings, statusOf } from './status';

const manifest = late<{ version: string }>(() => require('../../package.json'));

const USAGE = `Usage: otel-actuator <command> [options]

Commands:
  status       print what a running service has found wrong; exit with 1 if that is critical, and 2 if it cannot be read
  rules        print Prometheus recording and alert rules
  dashboard    print a Grafana dashboard

Options:
  --from <source>      a service's URL (default http://127.0.0.1:9464); for rules and dashboard also a saved scrape, or -
  --job <name>         select only the series of this Prometheus job
  --histograms <kind>  native or classic: what your Prometheus holds (default: as the service's nativeHistograms says)
  -h, --help
  -v, --version

ACTUATOR_TOKEN, if set, is sent to the service.
`;

async function status(source: string): Promise<string> {
  const { text, isCritical } = statusOf(await readFindings(source), Date.now());
  process.exitCode = isCritical ? 1 : 0;
  return text;
}

async function run(): Promise<string> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      from: { type: 'string', default: 'http://127.0.0.1:9464' },
      job: { type: 'string' },
      histograms: { type: 'string' },
      help: { type: 'boolean', short: 'h' },
      version: { type: 'boolean', short: 'v' },
    },
  });
  if (values.help) return USAGE;
  if (values.version) return `${manifest().version}\n`;
  const command = positionals.join(' ');
  if (command === 'status') return status(values.from);
  if (command !== 'rules' && command !== 'dashboard')
    throw new Error(`the command must be rules or dashboard, or status, got "${command}"; see --help`);
  const { histograms } = values;
  if (histograms !== undefined && histograms !== 'native' && histograms !== 'classic')
    throw new Error(`--histograms must be native or classic, got "${histograms}"`);
  const samples = await readScrape(values.from);
  const model = modelOf(samples, values.job, histograms === undefined ? undefined : histograms === 'native');
  const title = samples.find(({ name }) => name === model.buildInfo)?.labels.name ?? 'Service';
  return command === 'rules' ? rulesOf(model) : dashboardOf(model, title);
}

run().then(
  (output) => process.stdout.write(output),
  (error: Error) => {
    process.stderr.write(`otel-actuator: ${error.message.replace(/\. To specify a positional.*/s, '; see --help')}\n`);
    // A script must be able to tell a service that is ill from one that was not asked or not reached.
    process.exitCode = process.argv.includes('status', 2) ? 2 : 1;
  },
);
