// npm run incident -- NAME
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Cleanup } from './cleanup';
import { INCIDENTS } from './incidents';
import { startPostgres, startRedis } from './servers';
import type { ShopProcess } from './shop-process';
import { type Incident, setStage } from './stage';

const USAGE = `Usage: npm run incident -- NAME... [options]

${Object.entries(INCIDENTS)
  .map(([name, { story }]) => `  ${name.padEnd(21)}${story}`)
  .join('\n')}

  --workers N          runs the shop as a cluster
  --seconds N          ends after this long (default: 300)
  --postgres URL       uses this server in place of starting one; a schema is added, and dropped at the end
  --redis URL          the same for Redis`;

function wholeNumber(option: string, text: string): number {
  if (!/^\d{1,6}$/.test(text)) throw new Error(`--${option} must be a whole number, got "${text}"`);
  return Number(text);
}

function checkedUrl(option: 'postgres' | 'redis', url: string | undefined): string | undefined {
  if (url === undefined || (url.startsWith(option) && URL.canParse(url) && new URL(url).hostname)) return url;
  throw new Error(`--${option} must be a URL such as ${option}://user:password@host`);
}

function incidentNamed(name: string, workers: number): Incident {
  const incident = Object.hasOwn(INCIDENTS, name) && INCIDENTS[name];
  if (!incident) throw new Error(`there is no incident "${name}"\n\n${USAGE}`);
  if (workers > 0 && incident.isForOneProcess) throw new Error(`${name} cannot be staged with --workers`);
  return incident;
}

/** Prints each finding when it opens, and again when it gets its cause. */
async function printFindings(shop: ShopProcess, signal: AbortSignal): Promise<void> {
  const startMs = performance.now();
  const printed = new Set<string>();
  while (!signal.aborted) {
    for (const { id, kind, title, cause, advice } of await shop.findings()) {
      const key = `${id} ${cause === undefined}`;
      if (printed.has(key)) continue;
      printed.add(key);
      const lines = [`After ${Math.round((performance.now() - startMs) / 1000)} s, ${kind}: ${title}`, cause, advice];
      console.log(`\n${lines.filter(Boolean).join('\n  ')}`);
    }
    await sleep(1000);
  }
  if (printed.size === 0) console.log('\nNothing was found.');
}

async function run(cleanup: Cleanup, ending: AbortController): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      workers: { type: 'string', default: '0' },
      seconds: { type: 'string', default: '300' },
      postgres: { type: 'string' },
      redis: { type: 'string' },
      help: { type: 'boolean' },
    },
  });
  if (values.help || positionals.length === 0) return console.log(USAGE);
  const [workers, seconds] = [wholeNumber('workers', values.workers), wholeNumber('seconds', values.seconds)];
  const incidents = positionals.map((name) => incidentNamed(name, workers));
  const [postgres, redis] = [checkedUrl('postgres', values.postgres), checkedUrl('redis', values.redis)];

  console.log('Starting the shop.');
  const servers = { redis: redis ?? (await startRedis(cleanup)), postgres: postgres ?? (await startPostgres(cleanup)) };
  const stage = await setStage(incidents, { servers, workers }, cleanup);
  for (const { story, kind } of incidents) console.log(`Now: ${story}. Expect ${kind ?? 'no finding'}.`);
  console.log(`Look at ${stage.shop.management}/actuator/ui. This ends after ${seconds} s, or with Ctrl-C.`);
  setTimeout(() => ending.abort(), seconds * 1000).unref();
  const watching = printFindings(stage.shop, ending.signal);
  const begun = Promise.all(incidents.map((incident) => incident.begin(stage)));
  await Promise.race([watching, begun.then(() => watching)]);
}

const [cleanup, ending] = [new Cleanup(), new AbortController()];
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => ending.abort());
// A closed pipe, as after `| head`, must not leave the servers running.
process.stdout.on('error', () => ending.abort());
run(cleanup, ending)
  .catch((error: Error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .finally(() => {
    ending.abort();
    return cleanup.run();
  });
