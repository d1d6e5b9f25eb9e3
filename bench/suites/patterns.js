const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { ENV, contest, reportLimit, reportRatio, spawnWorker } = require('../contest');
const { countIn, get } = require('../load');

const CALLS = 50_000;
const FILES = 100;
const range = (count) => Array.from({ length: count }, (_, at) => at);
const FORMATS = {
  CommonJS: { extension: 'cjs', exported: (name) => `exports.${name} =`, load: (file) => `require('./${file}');` },
  'ES modules': {
    extension: 'mjs',
    exported: (name) => `export const ${name} =`,
    load: (file) => `import './${file}';`,
  },
};

const BODY = `{
    const rows = await store.find({ where: { id, deleted: false }, take: options.limit ?? 20 });
    if (rows.length === 0) throw new Error('nothing was found for ' + id);
    return rows.map((row) => ({ ...row, seen: true }));
  }`;
/** Ten functions, and a class of ten methods. */
const service = ({ exported }, id) =>
  [
    ...range(10).map((at) => `${exported(`find${at}`)} async function find${at}(store, id, options) ${BODY};`),
    `${exported(`Service${id}`)} class Service${id} {`,
    ...range(10).map((at) => `  async load${at}(store, id, options) ${BODY}`),
    '};',
  ].join('\n');

async function reportCalls(work, file, rounds) {
  const results = await contest(['ours', 'measured()'], {
    rounds: rounds * 6,
    warmUp: 10,
    start: (name) => spawnWorker('patterns.js', name, file),
    round: (worker) => worker.ask('call', CALLS),
    async check(worker, name, turns) {
      assert.equal(countIn(await get(worker.ready, '/metrics', true), 'method_duration'), turns * CALLS, name);
    },
  });
  reportRatio(work, 'ns', results.ours, results['measured()'], 1.1);
}

/** Milliseconds on the wall clock until the app has loaded, under the preload with a pattern and without. */
async function reportStart(work, main, rounds) {
  function round(_, name) {
    const env = { ...ENV, ...(name === 'ours' && { ACTUATOR_MEASURE: 'service-*' }) };
    const run = spawnSync(process.execPath, ['-r', require.resolve('otel-actuator/register'), main], { env });
    if (name === 'ours') assert.match(String(run.stderr), /measure wrapped 2000 functions/);
    return Number(run.stdout);
  }
  const { ours, none } = await contest(['ours', 'none'], { rounds: rounds * 2, warmUp: 1, round });
  reportLimit(work, 'ms', Math.max(ours.min - none.min, ours.median - none.median), 100);
}

module.exports = async (rounds) => {
  const folder = mkdtempSync(path.join(tmpdir(), 'patterns-'));
  function write(name, text) {
    writeFileSync(path.join(folder, name), text);
    return path.join(folder, name);
  }
  try {
    write('package.json', '{ "name": "app" }');
    for (const [name, format] of Object.entries(FORMATS)) {
      const { extension, exported, load } = format;
      const small = range(200).map((id) => `${exported(`f${id}`)} function f${id}(x) { return (x + ${id}) & 1023; };`);
      await reportCalls(
        `call by pattern, 200 functions, ${name}`,
        write(`small.${extension}`, small.join('\n')),
        rounds,
      );

      for (const id of range(FILES)) write(`service-${id}.${extension}`, service(format, id));
      const loads = range(FILES).map((id) => load(`service-${id}.${extension}`));
      const main = write(`main.${extension}`, `${loads.join('\n')}\nprocess.stdout.write(String(performance.now()));`);
      await reportStart(`start-up added by 2,000 functions in ${FILES} files, ${name}`, main, rounds);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
};
