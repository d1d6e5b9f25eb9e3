const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const { loadSettings } = require('../../dist/config/load-settings');
const { file, folder, load } = require('./reading');

test('code wins over variables, which win over the file', () => {
  const env = { ...file('a.yaml', 'port: 1\nmaxSeries: 1\nbuildInfo:\n  prefix: file\n  version: 1.10\n') };
  const settings = load({ port: 3 }, { ...env, ACTUATOR_PORT: '2', ACTUATOR_BUILD_INFO_PREFIX: 'env' });
  assert.deepEqual([settings.port, settings.buildInfo.prefix, settings.maxSeries], [3, 'env', 1]);
  assert.equal(settings.buildInfo.version, '1.10');
});

test('every wrong option is named in one error, with its source, value and mend', () => {
  const env = { ...file('b.yaml', 'buildinfo:\n  prefix: x\n'), ACTUATOR_PORT: '94 64' };
  assert.throws(
    () => load({ maxSeries: -1, tags: { le: 'x' }, token: ['hunter2'] }, env),
    ({ message }) => {
      assert.match(message, /ACTUATOR_PORT must be a port number from 0 to 65535 or "false", got "94 64"/);
      assert.match(message, /maxSeries in start\(\) must be a whole number of 1 or more, got -1/);
      assert.match(message, /tags\.le in start\(\) is a reserved label name/);
      assert.match(message, /buildinfo in .*b\.yaml is not an option; did you mean "buildInfo"\?/);
      assert.match(message, /token in start\(\) must be/);
      assert.doesNotMatch(message, /hunter2/);
      return true;
    },
  );
});

test('an unknown variable only warns', () => {
  const warnings = [];
  assert.equal(loadSettings({}, { ACTUATOR_PROT: '1' }, (line) => warnings.push(line)).port, 9464);
  assert.deepEqual(warnings, ['ACTUATOR_PROT is not an option and is ignored; did you mean ACTUATOR_PORT?']);
});

test('variables are read as people type them', () => {
  for (const [text, value] of [
    ['TRUE', true],
    ['1', true],
    [' true ', true],
    ['"false"', false],
    ['0', false],
  ]) {
    assert.equal(load({}, { ACTUATOR_RUNTIME_METRICS: text }).runtimeMetrics, value);
  }
  const env = { ACTUATOR_TAGS: 'region=eu, team=a', ACTUATOR_TAGS_TEAM: 'b', ACTUATOR_TAGS_DATA_CENTER: 'x' };
  assert.deepEqual(load({}, env).tags, { region: 'eu', team: 'b', data_center: 'x' });
  assert.equal(load({}, { ACTUATOR_PORT: 'tcp://127.0.0.1:80' }).port, 9464);
});

for (const [name, text] of [
  ['c.yaml', 'port: 7\ntags:\n  city: Zürich\n'],
  ['c.json', '{"port": 7,\n"tags": {"city": "Zürich"}}'],
]) {
  const forms = {
    'a BOM': `\uFEFF${text}`,
    CRLF: text.replaceAll('\n', '\r\n'),
    'UTF-16 LE': Buffer.from(`\uFEFF${text}`, 'utf16le'),
    'UTF-16 BE': Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
    'UTF-16 and no BOM': Buffer.from(text, 'utf16le'),
  };
  for (const [form, content] of Object.entries(forms)) {
    test(`${name} with ${form} reads like a clean one`, () => {
      const { port, tags } = load({}, file(name, content));
      assert.deepEqual({ port, tags }, { port: 7, tags: { city: 'Zürich' } });
    });
  }
}

test('a file that cannot be read says why', () => {
  assert.throws(() => load({}, file('d.yaml', Buffer.from('host: Zürich', 'latin1'))), /save it as UTF-8/);
  assert.throws(() => load({}, file('e.yaml', 'port: 1\nport: 2\n')), /line 2/);
  assert.throws(() => load({}, { ACTUATOR_CONFIG: path.join(folder, 'none.yaml') }), /there is no file/);
});
