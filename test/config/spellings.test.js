const assert = require('node:assert/strict');
const { test } = require('node:test');
const { intercept } = require('otel-actuator');
const { file, load, refusalOf, warningsOf, yaml } = require('./reading');

test("Spring's spellings give the same settings as ours", () => {
  const spring = yaml(`
base-path: /manage
read_only: true
health.show-details: WHEN_AUTHORIZED
health:
  disk-space.threshold: 1MB
  checks.my-db.enabled: false
  groups:
    edge.v1.additional-path: /healthz
shutdown.timeout: PT1M0.5S
exchanges.include: REQUEST_HEADERS, time-taken, cookie-headers, SESSION_ID
objectives.check_out.route: /c
objectives.check_out.latency:
  under: pt0,25s
  share: 0.9
`);
  const ours = load({
    basePath: '/manage',
    readOnly: true,
    health: {
      showDetails: 'when-authorized',
      diskSpace: { threshold: 1_048_576 },
      checks: { 'my-db': { enabled: false } },
      groups: { 'edge.v1': { additionalPath: '/healthz' } },
    },
    shutdown: { timeout: 60_500 },
    exchanges: { include: ['requestHeaders', 'timeTaken', 'cookies', 'session'] },
    objectives: { check_out: { route: '/c', latency: { under: 250, share: 0.9 } } },
  });
  assert.deepEqual(spring, ours);
  assert.deepEqual(Object.keys(spring.health.groups), ['edge.v1']);
});

test('names that the user chose keep their spelling', () => {
  const { tags, info, admin, objectives } = yaml(`
tags.data-center: a
tags: {k8s.pod_name: b}
info: {build-tool: {max_size: 1}, a.b: 2}
info.app.display-name: shop
info.app.owner: ada
admin.metadata.user.name: c
objectives:
  api.latency: {route: /a, success: 0.9}
`);
  assert.deepEqual(tags, { 'data-center': 'a', 'k8s.pod_name': 'b' });
  assert.deepEqual(info, { 'build-tool': { max_size: 1 }, 'a.b': 2, app: { 'display-name': 'shop', owner: 'ada' } });
  assert.deepEqual(admin.metadata, { 'user.name': 'c' });
  assert.deepEqual(Object.keys(objectives), ['api.latency']);
});

test('errors name a key as it was written', () => {
  const message = refusalOf(() =>
    yaml('health.cache-ttl: soon\nhealth.timeot: 1s\nport.x: 1\nmax-series: 1\nmaxSeries: 2\ntags.le: x'),
  );
  assert.match(message, /health\.cache-ttl in actuator.yaml must be a duration/);
  assert.match(message, /health\.timeot in actuator.yaml is not an option; did you mean "timeout"/);
  assert.match(message, /port\.x in actuator.yaml is not an option/);
  assert.match(message, /maxSeries in actuator.yaml is set twice, also as max-series/);
  assert.match(message, /tags\.le in actuator.yaml is a reserved/);
});

test('a call that takes functions takes no other spelling of their names', () => {
  assert.throws(() => intercept({ pre_handle() {} }), /did you mean "preHandle"/);
});

test('ISO durations', () => {
  const read = (text) => load({ shutdown: { delay: text } }).shutdown.delay;
  assert.deepEqual(['PT10S', 'P1D', 'P1DT2H3M4S', 'PT0S'].map(read), [10_000, 86_400_000, 93_784_000, 0]);
  for (const text of ['P', 'PT', 'P1DT', 'P1M', 'PT10', 'PT1S1M', 'PT-1S', 'PT1.2.3S'])
    assert.throws(() => read(text), /must be a duration/, text);
});

test('a bare number that is surely seconds draws a warning, and stays milliseconds', () => {
  const warning = 'is 30 milliseconds; write "30s" for seconds, or "30ms" if that is meant';
  assert.deepEqual(warningsOf({ shutdown: { timeout: 30 } }), [`shutdown.timeout in start() ${warning}`]);
  assert.deepEqual(warningsOf({}, { ACTUATOR_SHUTDOWN_DELAY: '30' }), [`ACTUATOR_SHUTDOWN_DELAY ${warning}`]);
  assert.equal(warningsOf({}, file('s.yaml', 'health.timeout: 3')).length, 1);
  assert.deepEqual(warningsOf({ shutdown: { timeout: '30ms', delay: 0 }, health: { timeout: 250 } }), []);
});

test("one objective's refused value hides no other problem, and invents none", () => {
  const message = refusalOf(() =>
    load({
      objectives: {
        a: { route: '/a', success: 99 },
        b: { route: '/b' },
        c: { route: '/c', success: 2, latency: { under: '1s' } },
        d: { route: [], latency: { under: 'soon', share: 0.9 } },
        e: { route: '/e', sucess: 0.9 },
        f: 7,
      },
    }),
  );
  assert.deepEqual(
    [...message.matchAll(/- objectives\.(\S+) (?:in start\(\) )?(must|needs|is)/g)].map(
      ([, at, verb]) => `${at} ${verb}`,
    ),
    [
      'a.success must',
      'c.success must',
      'd.route must',
      'd.latency.under must',
      'e.sucess is',
      'f must',
      'b needs',
      'c.latency needs',
    ],
  );
});

test("OpenTelemetry's Prometheus variables stand in for host and port", () => {
  const env = { OTEL_EXPORTER_PROMETHEUS_HOST: '[::1]', OTEL_EXPORTER_PROMETHEUS_PORT: '9100' };
  const address = ({ host, port }) => [host, port];
  assert.deepEqual(address(load({}, env)), ['::1', 9100]);
  assert.deepEqual(address(load({ port: false }, env)), ['::1', false]);
  assert.deepEqual(address(yaml('host: localhost', env)), ['localhost', 9100]);
  const bad = { OTEL_EXPORTER_PROMETHEUS_HOST: 'http://x', OTEL_EXPORTER_PROMETHEUS_PORT: '70000' };
  assert.match(warningsOf({}, bad).join(), /_HOST is ignored: .*_PORT is ignored: .*got "70000"/);
  assert.deepEqual(address(load({ host: 'a', port: 1 }, bad)), ['a', 1]);
});

test('http.buckets are seconds or durations', () => {
  assert.deepEqual(load({}, { ACTUATOR_HTTP_BUCKETS: '50ms, 0.5, 2' }).http.buckets, [0.05, 0.5, 2]);
  assert.throws(() => load({ http: { buckets: [-1] } }), /http.buckets in start\(\) must be a list/);
});
