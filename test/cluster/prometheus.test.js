const assert = require('node:assert/strict');
const { createServer } = require('node:http');
const { describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { waitFor } = require('../support/app');
const { runCluster } = require('../support/cluster');
const { listening } = require('../support/management');
const { needs } = require('../support/programs');
const { startPrometheus } = require('../support/prometheus');

const CALLS = 'sum(work_duration_seconds_count)';

/** Sends requests until the returned function is called, which gives how many were answered. */
function load(url) {
  let running = true;
  let answered = 0;
  async function client() {
    while (running) {
      try {
        await (await fetch(url, { signal: AbortSignal.timeout(5000) })).json();
        answered++;
      } catch {
        // The connection was handed to a worker that was ending.
      }
      await sleep(5);
    }
  }
  const clients = [client(), client()];
  return async () => {
    running = false;
    await Promise.all(clients);
    return answered;
  };
}

describe('a cluster under Prometheus', { concurrency: 2 }, () => {
  test('Prometheus sees no reset while four workers are restarted and killed', needs('prometheus'), async (t) => {
    const run = await runCluster(t, { workers: 4, env: { ACTUATOR_CLUSTER_TIMEOUT: '500ms' } });
    const prometheus = await startPrometheus(t, run.management);
    let started = 4;
    async function replaceUnderLoad(workers, end) {
      const finish = load(`${workers[0].shared}/work`);
      t.after(finish);
      for (const worker of workers) {
        const before = (await prometheus.value(CALLS)) ?? 0;
        await waitFor(async () => (await prometheus.value(CALLS)) > before);
        await end(worker);
        await run.started(++started);
      }
      return finish();
    }

    const answered = await replaceUnderLoad(run.workers, (worker) => worker.call('/leave'));
    await waitFor(async () => (await prometheus.value(CALLS)) >= answered);
    assert.equal(await prometheus.value(CALLS), answered);

    await replaceUnderLoad((await run.started(8)).slice(4), (worker) => process.kill(worker.pid, 'SIGKILL'));
    const killedAt = Date.now() / 1000;
    await waitFor(async () => (await prometheus.value('timestamp(actuator_workers)')) > killedAt);
    assert.ok((await prometheus.value(CALLS)) > answered);
    for (const name of ['work_duration_seconds', 'http_server_request_duration_seconds']) {
      for (const suffix of ['count', 'bucket', 'sum']) {
        assert.equal(await prometheus.value(`sum(resets(${name}_${suffix}[10m]))`), 0, `${name}_${suffix}`);
      }
    }
  });

  test("Prometheus finds a worker's trace id in the merged scrape", needs('prometheus'), async (t) => {
    const collector = createServer((request, response) => request.resume().on('end', () => response.end()));
    const env = { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `http://127.0.0.1:${await listening(t, collector)}/v1/traces` };
    const run = await runCluster(t, { env });
    const prometheus = await startPrometheus(t, run.management);
    const traceId = '4bf92f3577b34da6a3ce929d0e0e4736';
    await fetch(`${run.workers[1].url}/work`, { headers: { traceparent: `00-${traceId}-00f067aa0ba902b7-01` } });
    const [{ exemplars }] = await waitFor(
      async () => {
        const series = await prometheus.api('query_exemplars', { query: 'work_duration_seconds_bucket' });
        return series.length > 0 && series;
      },
      'an exemplar',
      30_000,
    );
    assert.equal(exemplars[0].labels.trace_id, traceId);
  });
});
