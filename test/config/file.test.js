// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are the config file's placeholders
const assert = require('node:assert/strict');
const { test } = require('node:test');
const fc = require('fast-check');
const { loadSettings } = require('../../dist/config/load-settings');
const { file, load, refusalOf, warningsOf, yaml } = require('./reading');

const json = (text, env) => load({}, { ...file('actuator.json', text), ...env });

test('placeholders are filled in as Spring fills them', () => {
  const env = { A: 'a', EMPTY: '', WHICH: 'A', APP_ZONE: 'z', RAW: '${A}: #x', DIGITS: '007' };
  for (const [written, value] of [
    ['${A}', 'a'],
    ['x${A}-${A}y', 'xa-ay'],
    ['${A:other}', 'a'],
    ['${A:${NONE}}', 'a'],
    ['${NONE:http://host:80/p}', 'http://host:80/p'],
    ['${NONE:${NOR:${A}}}', 'a'],
    ['${NONE:/orders/{id}}', '/orders/{id}'],
    ['${${WHICH}}', 'a'],
    ['${EMPTY:d}', 'd'],
    ['x${EMPTY}${NONE:}', 'x'],
    ['${app.zone}', 'z'],
    ['${build-info.name}!', 'shop-a!'],
    ['${RAW}', '${A}: #x'],
    ['${DIGITS}', '007'],
    ['\\${A} ${A}', '${A} a'],
    ['\\\\${A}', '\\a'],
    ['$A $ {A} a\\b', '$A $ {A} a\\b'],
    ['${constructor:d}', 'd'],
  ]) {
    const { info } = yaml(`build-info.name: shop-\${A}\ninfo:\n  deep:\n    - '${written}'\n`, env);
    assert.deepEqual(info, { deep: [value] }, written);
  }
});

test('a placeholder can stand for any kind of option, in YAML and JSON', () => {
  const env = { PORT: '81', LIST: 'health,info', TAGS: 'a=${PORT}', TOKEN: 's3cret' };
  const { port, expose, tags, token } = yaml('port: ${PORT}\nexpose: ${LIST}\ntags: ${TAGS}\ntoken: ${TOKEN}', env);
  assert.deepEqual([port, expose, tags, token], [81, ['health', 'info'], { a: '${PORT}' }, 's3cret']);
  assert.equal(json('{"token": "${TOKEN}"}', env).token, 's3cret');
  const blank = yaml('token: ${NONE:}\nport: ${NONE:}\ntags: ${NONE:}');
  assert.deepEqual([blank.token, blank.port, blank.tags], [undefined, 9464, {}]);
});

test('placeholders that cannot be filled are all named', () => {
  const message = refusalOf(() => yaml('token: ${MGMT_TOKEN}\nexpose: ["${ONE}", "${TWO}"]\nport: x'));
  assert.match(message, /token in actuator.yaml needs \$\{MGMT_TOKEN\}, which is not set; .*--env-file/);
  assert.match(message, /\$\{ONE\}.*\n.*\$\{TWO\}/);
  assert.match(message, /port in actuator.yaml must be/);
  assert.throws(() => yaml('token: ${T}', { T: '' }), /token in .* must be text that is not empty/);
  assert.throws(() => yaml('token: ${env:T}', { T: 'x' }), /write \$\{NAME\}/);
  assert.throws(() => yaml('port: ${NONE}'), /port in \S+ needs \$\{NONE\}, which is not set/);
  assert.throws(() => yaml('tags: ${NONE}'), /tags in \S+ needs \$\{NONE\}, which is not set/);
  assert.throws(() => yaml('token: ab${NONE}cd'), /which is not set/);
});

test('elsewhere, a placeholder that cannot be filled stays text and draws one warning', () => {
  for (const [written, read, warning] of [
    ['kubectl logs ${POD} -n ${A}', 'kubectl logs ${POD} -n a', /info.x in w.yaml needs \$\{POD\}, which is not set/],
    ['${project.version}', '${project.version}', /project.version/],
    ['${env:HOME}', '${env:HOME}', /write \$\{NAME\}/],
    ['${{ github.sha }}', '${{ github.sha }}', /is not set/],
    ['${}', '${}', /is not set/],
    ['${info.x}', '${info.x}', /is not set/],
  ]) {
    const env = { ...file('w.yaml', `info:\n  x: '${written}'`), A: 'a' };
    const warnings = [];
    assert.equal(loadSettings({}, env, (line) => warnings.push(line)).info.x, read);
    assert.equal(warnings.length, 1, written);
    assert.match(warnings[0].replace(/ in \S+\//, ' in '), warning);
  }
  const text = 'tags:\n  team: ${TEAM}\nadmin.url: http://u:${hunter2}@127.0.0.1:1';
  const warnings = warningsOf({}, file('w.yaml', text));
  assert.equal(warnings.length, 2);
  assert.doesNotMatch(warnings.join(), /hunter2/);
});

test('a token that is probably not the one meant draws a warning', () => {
  for (const [line, warning] of [
    ['token: ${T', /never closed/],
    ['token: ${T:-dev}', /not \$\{NAME:-default\}/],
    ['token: $MGMT_TOKEN', /looks like a placeholder/],
    ['token: #abc', /has no value/],
    ['token: &abc', /has no value/],
  ]) {
    assert.match(warningsOf({}, file('w.yaml', line)).join(), warning);
  }
  assert.match(warningsOf({}, { ACTUATOR_TOKEN: '$(TOKEN)' }).join(), /ACTUATOR_TOKEN looks like a placeholder/);
  assert.equal(yaml('token: \\${T}').token, '${T}');
});

test('no error repeats a secret', () => {
  for (const text of [
    'port: ${SECRET}',
    'tags: ${SECRET}',
    'health: timeout=${SECRET}',
    'expose: ["!${SECRET}"]',
    'token: ab${hunter2}cd',
    'token: ${${SECRET}}',
    'token: !hunter2',
    'token: !vault hunter2',
    'token: *hunter2',
    'token: |hunter2',
    'token: "\\Uhunter2!"',
    'token: "a"hunter2',
    'token: [hunter2]',
    'token: ]hunter2',
    '- token: hunter2',
    'admin.url: http://u:hunter2@[',
  ]) {
    assert.doesNotMatch(
      refusalOf(() => yaml(text, { SECRET: 'hunter2' })),
      /hunter2/,
    );
  }
});

test('an unknown YAML tag is an error, and the standard ones are read', () => {
  assert.throws(() => yaml('port: 1\ntoken: !env MGMT_TOKEN'), /line 2.*the YAML tag !env is unknown/);
  assert.throws(() => yaml('tags: !include\n  a: b'), /YAML tag/);
  assert.throws(() => yaml('token: !!js/function x'), /YAML tag/);
  assert.equal(yaml('token: !!str 12').token, '12');
});

test('comments in JSON are skipped, and text that looks like one is kept', () => {
  const text = `// it's "ours"
    {"tags": { // the region
      "region": "eu", /* "gone": 1,
      */ "url":/**/"http://a/*b*/\\"//c"// end
    }, "port": 1/* one */ COMMA} // bye`;
  for (const comma of ['', ',']) {
    const { tags, port } = json(text.replace('COMMA', comma));
    assert.deepEqual([tags, port], [{ region: 'eu', url: 'http://a/*b*/"//c' }, 1]);
  }
  assert.equal(json('// nothing yet\n').port, 9464);
  assert.throws(() => json('{\n/* a\nb */\n"port": 1 "host": "x"}'), /line 4/);
  assert.match(
    warningsOf({}, file('r.json', '{"port":1,"tags":{"port":1},"port":2}')).join('|'),
    /^[^|]*"port" twice[^|]*$/,
  );
});

test('any JSON reads the same with comments between its lines', () => {
  const tricky = fc.string({ unit: fc.constantFrom(...'/*"\'\\#:, a1.\n') });
  fc.assert(
    fc.property(fc.array(fc.oneof(tricky, fc.integer(), fc.boolean())), tricky, (list, remark) => {
      const comment = ` /* ${remark.replaceAll('*', '')} */ // ${remark.replaceAll('\n', '')}\n`;
      const text = JSON.stringify({ info: { list } }, null, 1).replaceAll('\n', comment);
      assert.deepEqual(json(text).info, { list });
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('numbers keep their spelling, and are still numbers where one is wanted', () => {
  const text = `{"buildInfo": {"version": 1.10, "commit": 1234e567}, "token": 12345678901234567890123, "info": {"n": 2.5},
    "maxSeries": 1E+3, "health": {"timeout": 2e3, "cacheTtl": 500.0, "diskSpace": {"threshold": 1e6}}}`;
  const { buildInfo, token, info, maxSeries, health } = json(text);
  assert.deepEqual([buildInfo.version, buildInfo.commit, token], ['1.10', '1234e567', '12345678901234567890123']);
  assert.deepEqual([info.n, maxSeries, health.timeout, health.cacheTtl], [2.5, 1000, 2000, 500]);
  assert.equal(health.diskSpace.threshold, 1e6);
  assert.deepEqual(load({}, { ACTUATOR_TAGS: '{"v": 1.10}' }).tags, { v: '1.10' });
  assert.equal(yaml('objectives.a: {route: /a, success: .990}').objectives.a.success, 0.99);
});

test('a slip in JSON that is valid YAML draws a warning with its line', () => {
  for (const entries of ['/* open\n"a": "b"', '"a": 1 "b":"c"', 'a:"b"']) {
    assert.match(warningsOf({}, file('slip.json', `{"tags": {\n${entries}}}`)).join(), /line 2.*this entry is misread/);
  }
  const message = refusalOf(() => warningsOf({}, file('slip.json', '{token:hunter2}')));
  assert.match(message, /token… in slip.json is not an option; write "token: value"/);
});

test('a comma that is missing at the end of a line loses no entry', () => {
  const env = file('slip.json', '{"info": {\n"a": 1\n"b":"c", "d": true\n"e":"f"}}');
  assert.deepEqual(loadSettings({}, env, () => {}).info, { a: 1, b: 'c', d: true, e: 'f' });
  assert.match(warningsOf({}, env).join(), /lacks a comma at the end of line 2.*line 3/);
});

test('what a copy from a web page brings along is named', () => {
  assert.throws(() => yaml('port:\u00a01\nhost: a'), /line 1, column 6: a no-break space/);
  assert.throws(() => yaml('```yaml\nport: 1\n```'), /Markdown fence/);
  assert.match(warningsOf({}, file('n.yaml', 'info:\n  a:\n  \u00a0\u00a0b: 1')).join(), /line 3.*no-break space/);
  assert.throws(() => yaml('info: &all {a: *all}'), /inside its own anchor/);
});
