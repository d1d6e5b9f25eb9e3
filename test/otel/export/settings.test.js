const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { readFileSync } = require('node:fs');
const https = require('node:https');
const os = require('node:os');
const path = require('node:path');
const { describe, test } = require('node:test');
const { runApp, runScript } = require('../../support/app');
const { LOGS_API, startCollector } = require('../../support/collector');
const { listening } = require('../../support/management');
const { needs } = require('../../support/programs');
const { scrape } = require('../../support/scrape');
const { scratchFolder } = require('../../support/scratch');

const SPAN = `require('@opentelemetry/api').trace.getTracer('app').startSpan('work').end();`;

describe('settings of an export', { concurrency: 2 }, () => {
  test('a collector that asks for a client certificate gets the spans', needs('openssl'), async (t) => {
    const file = path.join(scratchFolder(), 'both.pem');
    const subject = ['-subj', '/CN=app', '-addext', 'subjectAltName=IP:127.0.0.1'];
    const request = ['req', '-x509', '-newkey', 'ed25519', '-nodes', ...subject, '-keyout', file, '-out', file];
    execFileSync('openssl', request, { stdio: 'pipe' });
    const [pem, callers] = [readFileSync(file), []];
    const collector = https.createServer({ key: pem, cert: pem, ca: pem, requestCert: true }, (request, response) => {
      callers.push(request.socket.getPeerCertificate().subject.CN);
      request.resume().on('end', () => response.end());
    });
    const { stderr } = await runScript(SPAN, {
      env: {
        OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `https://127.0.0.1:${await listening(t, collector)}`,
        OTEL_EXPORTER_OTLP_CERTIFICATE: file,
        OTEL_EXPORTER_OTLP_TRACES_CLIENT_CERTIFICATE: file,
        OTEL_EXPORTER_OTLP_CLIENT_KEY: file,
      },
    });
    assert.deepEqual(callers, ['app'], stderr);
  });

  test('an unknown exporter counts as unset, and a log record can be allowed no attribute', async (t) => {
    const collector = await startCollector(t);
    const script = `${SPAN} ${LOGS_API} logs.getLogger('app').emit({ body: 'hello', attributes: { a: 'b' } })`;
    const env = { ...collector.env, OTEL_TRACES_EXPORTER: 'pigeon', OTEL_LOGRECORD_ATTRIBUTE_COUNT_LIMIT: 0 };
    const { stderr } = await runScript(script, { env });
    assert.deepEqual([collector.spans.length, collector.logs[0].attributes], [1, {}]);
    assert.match(stderr, /"pigeon" is ignored/);
  });

  test('detectors add to target_info, but never the command line', async (t) => {
    const { management } = await runApp(t, 'setInterval(() => {}, 1000)', {
      server: false,
      flags: ['--title=app --password=hunter2'],
      env: { OTEL_NODE_RESOURCE_DETECTORS: 'os,process,host', OTEL_RESOURCE_ATTRIBUTES: 'host.name=mine' },
    });
    const { all, text } = await scrape(management);
    const [{ labels }] = all('target_info');
    assert.deepEqual(
      [labels.os_version, labels.process_executable_path, labels.host_name, 'host_arch' in labels],
      [os.release(), process.execPath, 'mine', true],
    );
    assert.doesNotMatch(text, /hunter2|process_command/);
  });
});
