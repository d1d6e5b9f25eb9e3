const assert = require('node:assert/strict');
const { beforeEach, test } = require('node:test');
const { Audited, audit, audited, setLogger } = require('otel-actuator');
const { resetAudit } = require('../../dist/audit/trail');
const { localScrape } = require('../support/scrape');

setLogger({ info() {}, warn() {}, error() {} });
beforeEach(resetAudit);
const recorded = async (filter) => (await audit.find(filter)).events;

test('an event is a frozen, masked copy, and is counted by type', async () => {
  const data = { user: { name: 'ada', password: 'hunter2' }, link: 'postgres://u:p@db/shop' };
  const event = await audit.record('COPIED', data, { principal: 7 });
  data.user.name = 'changed';
  assert.deepEqual(event.data.user, { name: 'ada', password: '******' });
  assert.equal(event.data.link, 'postgres://******@db/shop');
  assert.equal(event.principal, '7');
  assert.match(event.id, /^[\da-f]{8}-[\da-f]{4}-7[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  assert.ok(Object.isFrozen(event) && Object.isFrozen(event.data.user) && !Object.isFrozen(data));
  assert.deepEqual(await recorded(), [event]);
  assert.equal((await localScrape()).value('audit_events_total', { type: 'COPIED' }), 1);
});

test('a missing type rejects and does not throw', async () => {
  audit.record('');
  await assert.rejects(audit.record(), /needs a type/);
  assert.deepEqual(await recorded(), []);
});

test('memory keeps the last 4,000, and pages reach each once', async () => {
  for (let n = 0; n < 4500; n++) audit.record('MANY', { n });
  const seen = [];
  let cursor;
  do {
    const page = await audit.find({ cursor });
    seen.unshift(...page.events.map(({ data }) => data.n));
    cursor = page.next;
  } while (cursor);
  assert.deepEqual(
    seen,
    Array.from({ length: 4000 }, (_, n) => n + 500),
  );
});

test('a bad filter names every problem', async () => {
  await assert.rejects(audit.find({ after: '2030-02-30T00:00:00Z', limit: 0, cursor: 'x' }), /after.*limit.*cursor/s);
  await assert.rejects(
    audit.find({ before: '2030-01-01T00:00:00' }),
    /before must be a Date, or a date-time with an offset/,
  );
});

test('listeners that fail or record harm nothing', async (t) => {
  const heard = [];
  t.after(audit.on(() => Promise.reject(new Error('listener'))));
  t.after(audit.on(() => audit.record('ECHO')));
  const stop = audit.on((event) => heard.push(event.type));
  await audit.record('HEARD');
  stop();
  await audit.record('UNHEARD');
  assert.deepEqual(heard, ['ECHO', 'ECHO', 'ECHO', 'HEARD']);
});

test('audited() records the outcome and leaves the call alone', async () => {
  const failure = new RangeError('too much');
  const pay = audited({ type: 'PAY', includeArgs: true, includeResult: (result) => result.id }, async function pay(o) {
    if (o.amount > 9) throw failure;
    o.amount = 0;
    return { id: this.id };
  });
  assert.deepEqual(await pay.call({ id: 'r1' }, { amount: 5, token: 't' }), { id: 'r1' });
  await assert.rejects(pay({ amount: 10 }), (error) => error === failure);
  assert.equal(audited('SUM', (a, b) => a + b)(1, 2), 3);
  assert.deepEqual(
    (await recorded()).map(({ data }) => data),
    [
      { outcome: 'success', method: 'pay', args: [{ amount: 5, token: '******' }], result: 'r1' },
      { outcome: 'failure', method: 'pay', error: 'RangeError: too much', args: [{ amount: 10 }] },
      { outcome: 'success' },
    ],
  );
});

test('bad options throw at set-up', () => {
  assert.throws(() => audited({ includeArgs: 3 }, () => {}), /includeArgs must be[\s\S]*type is required/);
  assert.throws(() => Audited('X')(class {}), /on a method/);
  assert.throws(() => audit.use({ add() {} }), /add\(\) and find\(\)/);
});

for (const experimentalDecorators of [false, true]) {
  test(`@Audited with experimentalDecorators ${experimentalDecorators}`, async () => {
    const source = `class Users { #n = 1; @Audited({ type: 'GONE', includeResult: true }) remove(id) { return id + this.#n; } }`;
    const { code } = require('esbuild').transformSync(source, {
      loader: 'ts',
      target: 'node20',
      tsconfigRaw: { compilerOptions: { experimentalDecorators } },
    });
    assert.equal(new Function('Audited', `${code}; return new Users().remove(2);`)(Audited), 3);
    assert.deepEqual((await recorded())[0].data, { outcome: 'success', method: 'Users.remove', result: 3 });
  });
}
