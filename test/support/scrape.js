const NUMBERS = { '+Inf': Infinity, '-Inf': -Infinity };

/** Parses Prometheus text or OpenMetrics into `{ name, labels, value, exemplar }` samples. Throws on a bad line. */
function parse(text) {
  const samples = [];
  for (const line of text.split('\n').filter((line) => line !== '' && !line.startsWith('#'))) {
    const match = /^([a-zA-Z_:][\w:]*)(?:\{((?:[a-zA-Z_]\w*="(?:[^"\\]|\\[\\"n])*",?)*)\})? (\S+)(?: # (.*))?$/s.exec(
      line,
    );
    if (!match) throw new Error(`not a sample: ${line}`);
    const labels = {};
    for (const [, name, value] of (match[2] ?? '').matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/gs)) {
      if (Object.hasOwn(labels, name)) throw new Error(`label ${name} is repeated in: ${line}`);
      labels[name] = value.replace(/\\(.)/g, (_, escaped) => (escaped === 'n' ? '\n' : escaped));
    }
    samples.push({ name: match[1], labels, value: NUMBERS[match[3]] ?? Number(match[3]), exemplar: match[4] });
  }
  /** The samples of a name that have at least these labels. */
  const all = (name, labels = {}) =>
    samples.filter(
      (sample) =>
        sample.name === name && Object.entries(labels).every(([key, value]) => sample.labels[key] === `${value}`),
    );
  /** Their sum, or undefined when there is none. */
  const value = (name, labels) => all(name, labels).reduce((sum, sample) => (sum ?? 0) + sample.value, undefined);
  return { text, samples, all, value };
}

/** Scrapes `<origin>/metrics`. */
async function scrape(origin, headers = {}) {
  const response = await fetch(`${origin}/metrics`, { headers });
  if (!response.ok) throw new Error(`the scrape answered ${response.status}`);
  return parse(await response.text());
}

async function expose(families, { openMetrics = false, tags = {} } = {}) {
  const chunks = [];
  const { writeExposition } = require('../../dist/prometheus/exposition');
  await writeExposition(families, { openMetrics, tags }, async (chunk) => void chunks.push(Buffer.from(chunk)));
  return parse(Buffer.concat(chunks).toString());
}

/** What a scrape of this process would show, with no port and no start(). */
async function localScrape(options) {
  const { collector } = require('../../dist/management/server/handler').surfaceInForce();
  return expose(await collector.collect(), options);
}

module.exports = { expose, localScrape, parse, scrape };
