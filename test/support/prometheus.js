const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { freePort, launch, waitFor } = require('./app');

/** A real Prometheus that scrapes `origin` until test `t` ends. Resolves after its first good scrape. */
async function startPrometheus(t, origin, { interval = '1s', ruleFiles = [], features = [] } = {}) {
  const folder = mkdtempSync(path.join(tmpdir(), 'prometheus-'));
  const config = {
    global: { scrape_interval: interval, scrape_timeout: interval, evaluation_interval: interval },
    rule_files: ruleFiles,
    scrape_configs: [{ job_name: 'app', static_configs: [{ targets: [new URL(origin).host] }] }],
  };
  writeFileSync(path.join(folder, 'config.yml'), JSON.stringify(config));
  const address = `127.0.0.1:${await freePort()}`;
  const run = launch('prometheus', [
    `--config.file=${folder}/config.yml`,
    `--storage.tsdb.path=${folder}/data`,
    `--web.listen-address=${address}`,
    `--enable-feature=${['exemplar-storage', ...features]}`,
  ]);
  t.after(async () => {
    await run.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  async function api(route, params) {
    const response = await fetch(`http://${address}/api/v1/${route}?${new URLSearchParams(params)}`);
    const body = await response.json();
    if (body.status !== 'success') throw new Error(`Prometheus refused ${JSON.stringify(params)}: ${body.error}`);
    return body.data;
  }
  /** The result vector, as Prometheus gives it. */
  const query = async (expression) => (await api('query', { query: expression })).result;
  /** The first result's number, or undefined. */
  const value = async (expression) => (await query(expression)).map((result) => Number(result.value[1]))[0];

  await waitFor(
    async () => (await value('up')) === 1,
    () => `Prometheus to scrape ${origin}\n${run.stderr}`,
  );
  return { url: `http://${address}`, api, query, value };
}

module.exports = { startPrometheus };
