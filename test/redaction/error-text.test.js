const assert = require('node:assert/strict');
const { test } = require('node:test');
const { trace } = require('@opentelemetry/api');
const { audit, audited, currentRequest, exchanges, health, measured, startup } = require('otel-actuator');
const { maskErrorStack, maskErrorText } = require('../../dist/redaction/errors/error-text');
const { exportedSpans, send, serve } = require('../http/in-process');
const { runScript, waitFor } = require('../support/app');
const { call, started } = require('../support/management');
const { messages } = require('./recorded-messages.json');

const PRIVATE = /Zq|7777/;
const KNEX =
  "insert into `users` (`email`, `note`) values ('Zq@example.com', 'Zq - Zq') - Duplicate entry 'Zq@example.com' for key 'email'";

function messageOf(run) {
  try {
    run();
  } catch (error) {
    return error.message;
  }
  assert.fail('nothing was thrown');
}

/** As apps pass a message on. */
const WRAPPINGS = [
  (text) => text,
  (text) => `Error: couldn't save: ${text}`,
  (text) => JSON.stringify({ reason: text }),
];

function assertHidden(message, keeps) {
  assert.match(message, PRIVATE);
  for (const wrap of WRAPPINGS) {
    const shown = maskErrorText(wrap(message));
    assert.doesNotMatch(shown, PRIVATE);
    assert.ok(shown.includes(keeps), `${keeps} is not in ${shown}`);
    assert.ok(maskErrorText(shown).includes(keeps), `${keeps} is lost when ${shown} is masked again`);
  }
}

test('the messages of Prisma, Sequelize, Mongoose and Yup lose their values and keep their reasons', () => {
  for (const { message, keeps } of messages) assertHidden(message, keeps);
  for (const { message, keeps } of messages.filter(({ from }) => from.startsWith('Prisma'))) {
    const shown = maskErrorText(message.replaceAll('\n', ''));
    assert.doesNotMatch(shown, PRIVATE);
    if (/Unknown|Unique/.test(keeps)) assert.ok(shown.includes(keeps), shown);
  }
});

test('so do those of Joi, Zod, Valibot, TypeORM, graphql-js and Node', () => {
  const [Joi, zod, valibot, typeorm, graphql] = ['joi', 'zod/v3', 'valibot', 'typeorm', 'graphql'].map(require);
  const digits = Joi.string().pattern(/^\d+$/);
  const schema = graphql.buildSchema('input In { a: String, n: Int } type Query { f(in: In): Int }');
  const source = 'query ($in: In) { f(in: $in) }';
  const refusalOf = (given) => graphql.graphqlSync({ schema, source, variableValues: { in: given } }).errors[0].message;
  for (const [run, keeps] of [
    [() => Joi.attempt({ a: 'Zq" Zq' }, Joi.object({ a: digits })), 'fails to match'],
    [() => Joi.attempt({ a: 'Zq', b: 'Zq' }, Joi.object({ a: digits, b: digits }), { abortEarly: false }), 'fails to'],
    [() => Joi.attempt('Zq', Joi.string().pattern(/q/, { invert: true })), 'inverted'],
    [() => Joi.attempt('Zq', digits, { errors: { label: false } }), 'fails to match'],
    [() => Joi.attempt({ a: 'Zq' }, Joi.object({ a: digits }), { errors: { wrap: { label: false } } }), 'fails to'],
    [() => Joi.attempt({ a: 'Zq' }, Joi.object({ a: digits }), { errors: { wrap: { label: '[]' } } }), 'fails to'],
    [() => require('node:fs').statSync('Zq\0'), 'without null bytes'],
    [() => Joi.assert({ a: 'Zq', b: { c: 'Zq' } }, Joi.object({ a: Joi.string().min(9) })), 'at least 9'],
    [() => Joi.assert({ b: 'Zq' }, Joi.object({ a: Joi.required() }), 'bad input:'), 'is required'],
    [() => Joi.assert(['Zq'], Joi.array().items(Joi.number())), 'must be a number'],
    [() => valibot.parse(valibot.number(), 'Zq'), 'Expected number'],
    [() => valibot.parse(valibot.pipe(valibot.string(), valibot.email()), 'Zq'), 'Invalid email'],
    [() => assert.fail(zod.enum(['a']).safeParse('Zq').error.issues[0].message), 'Invalid enum value'],
    [() => zod.object({ kind: zod.enum(['a']) }).parse({ kind: 'Zq' }), 'invalid_enum_value'],
    [() => assert.fail(new typeorm.EntityNotFoundError('User', { email: 'Zq' })), 'Could not find any entity'],
    [() => assert.fail(refusalOf({ a: 'Zq', n: 'Zq' })), 'Int cannot represent'],
    [() => assert.fail(refusalOf({ a: 'Zq', other: 1 })), 'is not defined'],
    [() => require('node:crypto').createHash('md5').update(7777), 'must be of type string'],
    [() => JSON.parse('{"a":Zq}'), 'is not valid JSON'],
    [() => JSON.parse(`{"a":Zq,"b":"${'Zq'.repeat(40)}"}`), 'is not valid JSON'],
    [() => JSON.parse(`{"b":"${'Zq'.repeat(40)}","a":Zq}`), 'is not valid JSON'],
  ]) {
    assertHidden(messageOf(run), keeps);
  }
});

test('a statement loses its values wherever its message is cut', () => {
  const knex = require('knex')({ client: 'mysql2' });
  const users = () => knex('users');
  const value = "Zq - Zq's \\ - Zq says";
  for (const query of [
    users().insert({ a: 'Zq - Zq Zq', b: 7777, c: Buffer.from([0x77, 0x77]) }),
    users().insert({ a: value }),
    users().update({ n: knex.raw('n - cost'), m: knex.raw('m - 1'), note: 'Zq' }),
    users().select('a', 'b').where({ a: value }).orWhereIn('b', ['Zq', 'Zq']),
    users().count().where('a', 'like', '%Zq%'),
    users().where({ a: 'Zq' }).delete(),
    knex.with('few', users().where({ a: 'Zq' })).from('few'),
    knex.raw('select case when a = ? then 1 end from users where b = ?', ['Zq', 'Zq']),
    users().whereNull('a').where({ b: 'Zq' }).delete(),
    users().update({ password: 'Zq', pin: 7777 }).where({ token: 'Zq' }),
    knex.raw('select id from a, b where a.gone is null and lower(b.name) = ?', ['Zq']),
    knex.raw('delete from users where ? = name', ['a']).wrap('', " or b = 'Zq'"),
    knex.raw('select id from users where match(a) against(?)', ['Zq']),
    knex.raw('select id from users having name regexp ?', ['Zq']),
    knex.raw('update users set (a, b) = (?, ?)', ['Zq', 7777]),
    knex.raw('update a, b set a.x = ?', ['Zq']),
    knex.raw('set @a = ?', ['Zq']),
    knex.raw('call sign_in(?, ?)', ['Zq', 7777]),
    knex.raw('SELECT id, name\n  FROM users u\n  WHERE u.name = ? AND n = ?', ['Zq', 7777]),
  ]) {
    const message = `${query} - Table 'shop.users' doesn't exist`;
    assertHidden(message, message.includes('\\') ? '?' : " - Table 'shop.users' doesn't exist");
    for (let end = 0; end < message.length; end++) assert.doesNotMatch(maskErrorText(message.slice(0, end)), PRIVATE);
  }
  assert.doesNotMatch(maskErrorText(`${users().insert({ a: 'Zq - Zq '.repeat(1e5) })} - too long`), PRIVATE);
  assertHidden("selct 'Zq' - You have an error in your SQL syntax", 'You have an error');
  assertHidden(`first ${KNEX}; then ${KNEX}`, 'for key');
});

test('a statement amid English loses its values', () => {
  for (const statement of [
    "select id from users where a = 'Zq' order by name",
    "select count(*) total from `users` u left join b using (id) where a = 'Zq' and at > now() - interval 7777 day",
    "Select id from users where a = 'Zq' for update",
    "call sign_in('Zq', 7777)",
  ]) {
    for (const lead of ['failed to run', 'No row where n = 1 was found by', 'Could not select 1 user after 3 tries:']) {
      assertHidden(`${lead} ${statement} - Lock wait timeout exceeded`, 'Lock wait timeout');
    }
    assertHidden(`the query ${statement} timed out again`, 'timed out again');
    assertHidden(`failed to run ${statement} - 3 locks were held`, 'locks were held');
  }
});

test('so do the details that servers and their drivers add', () => {
  for (const [message, keeps] of [
    ["(conn:1, no: 1146) Table 'a.u' doesn't exist\nsql: select e from u where e = ? - parameters:['Zq']", 'from u'],
    ['invalid input syntax for type json: Token "Zq" is invalid.', 'type json'],
    ['invalid value "Zq" for "YYYY"', 'YYYY'],
    ['syntax error in tsquery: "Zq Zq"', 'tsquery'],
    ["ORA-03301: (ORA-00001 details) row with column values (EMAIL:'Zq') already exists", 'already exists'],
  ]) {
    assertHidden(message, keeps);
  }
});

test('English stays as it is', () => {
  for (const text of [
    "No row where status = 'open' was found after 3 tries (code 42)",
    'Please select a region from the list where latency < 50 ms - 3 tried',
    'Failed to delete from bucket 7 where age > 30 days after 3 tries',
    'Failed to call charge(42) after 3 tries - HTTP 502',
    'Please update `node` to version 20 or later',
    "Can't delete from `cache`: 3 locks held",
    'Call to payments timed out after 3000 ms - giving up',
    "Update of the user's profile failed at step 3 of 4 - disk full",
    "Select a plan from the list where it's offered - 3 are left",
    'Select 2 items - the cart is empty',
    "select 'Pro' to go on - 1 try left",
    'Select file(s) to upload - at most 3',
    'Delete from cache failed after 3 tries - retry in 5 s',
    'Insert into queue failed (code 5) - 2 left',
    'insert into queue (orders) failed 3 times - giving up',
    'Update 7 set off 2 alarms - see "ops"',
    'Merge into main using squash failed with 3 conflicts - aborted',
    'With 3 workers as backup - nothing ran',
    'Replace the card ending in 42 - it has expired',
    'Create user failed with 409 - try again',
    'call fetchUser() failed 3 times - giving up',
    'Error: "fast" is not a valid mode',
    'Setting with value "fast" was ignored',
    'Got invalid value for the limit 5',
    'Unexpected token \'<\', "<!DOCTYPE "... is not valid JSON',
    '"undefined" is not valid JSON',
    "ENOENT: no such file or directory, open '/run/secrets/db_password'",
    'Expected {\n  "a": 1\n}',
  ]) {
    assert.equal(maskErrorText(text), text);
  }
});

test('a recorded stack loses its values and keeps its frames', () => {
  const frames = '\n    at save (/app/token.js:7:1)\n    at async /app/main.js:1:2';
  assert.equal(maskErrorStack(`Error: Failing row contains (Zq).${frames}`), `Error: Failing row contains ?${frames}`);
});

test('a hostile text costs little, whatever its length', () => {
  const pieces = [
    ...[
      'select ',
      'select a from ',
      'update a ',
      'where a',
      'insert a into ',
      'with ',
      "where a='",
      ' - ',
      '\\',
      '"',
      '--',
    ],
    ...[': "', ': `', ': [', "Duplicate entry '", 'Key (', 'Invalid `a` invocation in ', 'Invalid `a` invocation:{'],
    ...['Invalid a: Expected ', '{\n  ', ' [1', '\u001b[', '/token', '%2Fa', 'QUFB', ' ', 'a', '$a', '/*', "') - "],
  ];
  for (const piece of pieces) {
    for (const lead of ['', 'select * from `a` ']) {
      const text = lead + piece.repeat(1e6 / piece.length);
      const before = process.cpuUsage();
      maskErrorText(text);
      const { user } = process.cpuUsage(before);
      assert.ok(user < 500_000, `${user / 1000} ms for ${JSON.stringify(lead + piece)}`);
    }
  }
});

test('the values of an error are in no output', async (t) => {
  const spans = exportedSpans();
  const { port, lines } = await started(t, { expose: ['health', 'startup'] });
  const error = new Error(KNEX);
  const fail = () => {
    throw error;
  };
  t.after(health.register('throws', fail));
  t.after(
    health.register('tells', () => ({
      status: 'DOWN',
      details: { reason: KNEX, query: "select * from t where a = 'b'" },
    })),
  );
  assert.throws(() => startup.step('migrate', fail));
  assert.throws(audited('SIGN_UP', fail));
  await audit.record('CAUGHT', { error, errors: [KNEX], cause: { message: KNEX } });
  assert.throws(measured({ name: 'sign_up', span: true }, fail));
  measured({ name: 'tagged', tags: fail }, () => {})();
  const span = trace.getTracer('another-library').startSpan('query');
  span.recordException(error);
  span.setStatus({ code: 2, message: KNEX }).end();
  await send(await serve(t, (_request, response) => currentRequest().setError(error) && response.end()), '/');
  const failed = () => spans.filter(({ status }) => status.message !== undefined);
  const outputs = {
    exchange: await waitFor(async () => (await exchanges.find())[0]),
    audit: await audit.find(),
    health: (await call(port, '/actuator/health')).text,
    startup: (await call(port, '/actuator/startup')).text,
    log: lines,
    ...Object.fromEntries(failed().map(({ name, status, events }) => [`span ${name}`, [status, events]])),
  };
  assert.equal(failed().length, 3);
  for (const [name, output] of Object.entries(outputs)) {
    assert.doesNotMatch(JSON.stringify(output), PRIVATE, name);
    assert.match(JSON.stringify(output), /values \(\?, \?\) - Duplicate entry \? for key 'email'/, name);
  }
  assert.match(outputs.health, /where a = 'b'/);
});

test("the spans of the app's own SDK are left as they are", async () => {
  const { stdout, stderr } = await runScript(`const { otel } = require('otel-actuator');
    const { TracerProvider } = require('@opentelemetry/sdk-trace');
    const provider = new TracerProvider({ spanProcessors: [otel.spanProcessor()] });
    const span = provider.getTracer('app').startSpan('query').setStatus({ code: 2, message: "Duplicate entry 'ada'" });
    span.end();
    console.log(span.status.message);`);
  assert.equal(stdout, "Duplicate entry 'ada'\n", stderr);
});
