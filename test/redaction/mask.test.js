const assert = require('node:assert/strict');
const { test } = require('node:test');
const { inspect } = require('node:util');
const fc = require('fast-check');
const { describeError } = require('../../dist/core/faults');
const { toPlainData } = require('../../dist/core/data/plain-data');
const { maskBody, maskPath, maskQuery, maskText, maskUrl } = require('../../dist/redaction/mask');
const { maskVariable } = require('../../dist/redaction/variables');
const { runScript } = require('../support/app');
const { MARK, plantedTexts } = require('./planted');

/** In each case, «this» is what must become the mask, and the rest must stay. */
function assertMasks(mask, cases) {
  assert.deepEqual(
    cases.map((text) => mask(text.replace(/[«»]/g, ''))),
    cases.map((text) => text.replace(/«.*?»/gs, '******')),
  );
}

test('secrets in text are masked, and the rest stays', () => {
  assertMasks(maskText, [
    'no postgres://«u:p»@db/x, password=«s»; Bearer «abc.DEF.123»',
    'postgres://«u:pa/x9»@db/app',
    'jdbc:oracle:thin:scott/«tiger»@//db:1521/x',
    '[{"op":"replace","path":"/password","value":"«s»"},{"path":"/nick","value":"ada"}]',
    '{"ParameterKey":"«DBPassword»","ParameterValue":"«s»"}',
    '{"name":"password","meta":{"a":1},"value":"«s»"}',
    '{"value":"«s»","meta":{"a":1},"name":"password"}',
    '{"psw":"«s»"}',
    'cannot fetch signing keys: «connect» ECONNREFUSED 10.0.0.1:443',
    'GET https://idp.test/oauth/token: «503» Service Unavailable',
    'bad token: «Zq7x9 and more»',
    'wrong password: «correct horse battery»',
    'postgres://«u:123/x9»@db/app',
    'https://«u:123/x9»@proxy',
    'curl -u ada:«pw» http://shop',
    'amqp://«u:p@s#s?w»@mq failed',
    'mysql://«u:two words»@db',
    'u:«pa/ss»@tcp(h:3306)/db',
    'root:«pw»@db.internal:3306',
    'Authorization: «Token abc»\r\nHost: shop',
    'sent Authorization: «Digest username="a", response="b"»',
    'Cookie: «a=1; b=2»',
    'Server=db;Password=«two words»;Database=shop',
    'level=info token=«abc» user=ada',
    'GET https://a/b?token=«abc» failed, reason: timeout',
    '{"query":"mutation{login(password:\\"«a b»\\"){id}}"}',
    '{"query":"{login(password: «$p»)}","variables":{"p":"«x»"}}',
    '{"url":"postgres:\\/\\/«u:p»@h","mail":"a@b.c"}',
    '{"note":"password: «abc»","id":1}',
    '{"pass\\u0077ord":"«x»","Secret Key (old)":"«y»"}',
    '{"value":"«x»","path":"password"}',
    '[["token","«x»"],["page","2"]]',
    'db:\n  password: «|\n    one\n    two»\n  port: 1',
    'tokens:«\n- a\n- b»\nport: 1',
    '- name: DB_PASSWORD\n  value: «x»\n- name: PORT\n  value: 1',
    '{ pin: «1234», id: 1 }',
    '<a><ws:Password>«<![CDATA[</ws:Password>]]>»</ws:Password><b>1</b></a>',
    '<secrets>«<a>1</a><b>2</b>»</secrets>',
    '<input name="password" value="«x»"><p>hello</p>',
    '<field name="token">«x»</field>',
    '<name>password</name><value>«x»</value>',
    '--b\r\nContent-Disposition: form-data; name="pin"\r\n\r\n«1\r\n--2»\r\n--b--',
    'mysql --password «abc» --host db',
    "CREATE USER a IDENTIFIED BY '«it''s»';",
    'Key (token)=«(abc)» already exists.',
    'DOMAIN\\token=«abc»',
    `saw «${'ghp'}_abcdef» and «${'eyJ'}hbGciOiJIUzI1NiJ9.e30.c2ln»`,
    'POST https://hooks.slack.com/«services/T/B/x» gave 404',
    ['BEGIN', 'END'].map((edge) => `-----${edge} RSA PRIVATE KEY-----`).join('«\nabc\n»'),
  ]);
  assert.equal(maskText('{"tokens":["a",{"b":"]"}],"pin":12,"id":1}'), '{"tokens":"******","pin":"******","id":1}');
  class Login {
    user = MARK;
    other = MARK;
  }
  const values = [new Login(), new Set([MARK, `${MARK}2`]), Object.assign(Object.create(null), { a: MARK, b: MARK })];
  for (const credentials of [...values, `${MARK.repeat(20)}\n`.repeat(3)]) {
    assert.doesNotMatch(maskText(inspect({ credentials })), /Zq7/);
  }
});

test('ordinary messages, stack traces and URLs stay as they are', () => {
  assertMasks(maskText, [
    "Access denied for user 'app'@'10.0.0.1' (using password: YES)",
    'error: password authentication failed for user "app"',
    'TokenExpiredError: jwt expired',
    `SyntaxError: Unexpected token '<', "<!DOCTYPE "... is not valid JSON`,
    'Error: no\n    at sign (/app/auth/token.js:12:5)\n    at node:internal/crypto/keys:61:9',
    '    at file:///app/node_modules/@nestjs/core/session.js:1:2',
    '    at run (C:\\app\\node_modules\\@scope\\x\\auth.js:3:4)',
    '    at /app/node_modules/.pnpm/express@4.18.2/index.js:3:4',
    'connect ECONNREFUSED auth.internal:443, then auth-service:8080',
    'http://auth:8080/@ada/posts?author=ada@example.com&page=2',
    'redis://cache:6379 refused ada@example.com',
    'http://[::1]:80/a@b',
    'mailto:ada@example.com',
    'pull redis:7@sha256:abc as serviceAccount:ci@p.example',
    'SELECT id FROM t WHERE key = $1 AND tenant = $2',
    'Error: unexpected token: {\n    at f (/app/a.js:1:1)',
    'Basic authentication is required',
    '{"email":"ada@example.com","required":["password","name"],"bypass":true,"monkey":1}',
    'duplicate key value violates unique constraint "users_pkey"',
    'Mozilla/5.0 (X11; Linux x86_64; rv:109.0) Gecko/20100101',
    '100% of 2026-01-01T10:00:00Z & more',
  ]);
});

test('URLs, queries and paths', () => {
  assertMasks(maskUrl, [
    'https://«u:p»@h/a?q=1&api%5Fkey=«s»&X-Amz-Signature=«s»',
    '//«u:p»@h/',
    'http://shop:8080/users/ada@example.com',
    '/a?next=%2Fb%3Ftoken%3D«s»&author=me',
    '/a?user[password]=«a%26b;c»&password+again=«%22a»&x=1#access_token=«t»',
    '/back?code=«abc»&state=1',
    '/v1/keys:rotate?cursor=eyJpZCI6MTIzNDU2fQ',
  ]);
  assertMasks(maskQuery, ['code=«a b»&page=2', 'page=2;token=«x»']);
  assertMasks(maskPath, ['/a;jsessionid=«1»/b;v=2']);
});

test('a planted secret survives no nesting and no cut', () => {
  fc.assert(
    fc.property(plantedTexts, fc.nat(), (text, random) => {
      const length = random % text.length;
      assert.ok(text.includes(MARK));
      assert.doesNotMatch(maskText(text), /Zq/);
      assert.doesNotMatch(maskText(text, length), /Zq/);
      assert.doesNotMatch(maskBody(text.slice(0, length), 'text/plain', length, true), /Zq/);
    }),
    { seed: 12, numRuns: 5000 },
  );
});

test('a cut leaves no half of a password, however long', () => {
  const password = MARK.repeat(1000);
  for (const text of [`db://u:${password}@h`, `https://${password}@h`, `u:${password}@tcp(h)/db`]) {
    assert.doesNotMatch(maskText(text, 100), /Zq/);
    assert.doesNotMatch(describeError(new Error(text)), /Zq/);
    assert.doesNotMatch(JSON.stringify(toPlainData({ text }, { mask: true, maxSize: 100 })), /Zq/);
  }
});

test('data is masked by its labels too', () => {
  const data = {
    env: [{ value: 's', name: 'DB_PASSWORD' }],
    argv: ['--token', 's', 'run'],
    entries: [['apiKey', 's']],
    changed: ['password', 'email'],
  };
  assert.equal(JSON.stringify(toPlainData(data, { mask: true })), JSON.stringify(data).replaceAll('"s"', '"******"'));
});

test('variables are judged by name and by looks', () => {
  for (const name of ['DBPASS', 'DB_PW', 'ENCRYPTIONKEY', 'SIGNING_KEYS', 'GH_PAT', 'SLACK_WEBHOOK_URL', 'KEY2']) {
    assert.equal(maskVariable(name, 'x'), '******', name);
  }
  assert.equal(maskVariable('VENDOR', '9f86d081884c7d659a2feaa0c55ad015'), '******');
  const plain = { PATH: '/usr/bin:/bin', GIT_COMMIT: '9f86d081884c7d659a2feaa0', API_URL: 'https://api:8443/v1' };
  for (const [name, value] of Object.entries(plain)) assert.equal(maskVariable(name, value), value);
});

// Quadratic work on any one of these would take minutes, and so outlast the child.
test('masking ends on half a megabyte of any repeated piece', async () => {
  const pieces = [
    ...['a:', 'a', ' ', '\\', '%25', '&amp;', '://', 'a://b:c', 'a:@', '"', '",', "':", '[', '--', '-a', '<a', '-eyJ'],
    ...['key=', 'key:"', 'key:[', 'key:\n', '<key>', '<key ', '--key ', 'name=key ', 'value=', 'a.', '%20a', '\n'],
    ...['form-data; name=pin', 'Bearer ', "PASSWORD '", "a'", '-----BEGIN PRIVATE ', '+', ',[', 'key.'],
  ];
  const { code, stderr } = await runScript(
    `const { maskText, maskUrl } = require('../dist/redaction/mask');
    for (const piece of ${JSON.stringify(pieces)}) {
      const text = piece.repeat(500_000 / piece.length);
      maskText('db://' + text + 'key:1@');
      maskUrl('key:' + text + '=');
    }`,
    { preload: false },
  );
  assert.equal(code, 0, stderr);
});
