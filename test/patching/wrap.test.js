const assert = require('node:assert/strict');
const { test } = require('node:test');
const { InstrumentationBase, isWrapped } = require('@opentelemetry/instrumentation');
const { tallies } = require('../../dist/core/faults');
const { setLogger } = require('../../dist/core/log');
const { isInstrumented, wrap, wrapGetter } = require('../../dist/patching/wrap');
const { around, observing } = require('../../dist/patching/wrappers');
const { runScript } = require('../support/app');

setLogger({ info() {}, warn() {}, error() {} });

const noting = (seen, word) => observing('test', { before: () => void seen.push(word) });
const fail = () => assert.fail('of the hook');

test('a wrapper looks like its method, and undoing leaves the object as it was', () => {
  const parent = { inherited: Object.assign(async function find(_a, _b) {}, { custom: 1 }) };
  const owner = Object.create(parent, { hidden: { value: parent.inherited, writable: true } });
  owner.listed = parent.inherited;
  const before = Object.getOwnPropertyDescriptors(owner);
  const undo = ['inherited', 'hidden', 'listed', 'missing'].map((name) => wrap(owner, name, noting([])));
  assert.deepEqual(Object.keys(owner), ['listed']);
  assert.equal('missing' in owner, false);
  for (const method of [owner.inherited, owner.hidden, owner.listed]) {
    assert.notEqual(method, parent.inherited);
    assert.deepEqual(
      [method.name, method.length, method.custom, method.constructor.name],
      ['find', 2, 1, 'AsyncFunction'],
    );
  }
  for (const step of undo) step();
  assert.deepEqual(Object.getOwnPropertyDescriptors(owner), before);
  wrap(Object.freeze(owner), 'listed', noting([]))();
});

test("undone beneath another's wrapper, it only passes calls on; a parent's later patch runs", () => {
  const seen = [];
  const parent = { run: () => 'old' };
  const owner = Object.create(parent);
  const undo = [
    wrap(owner, 'run', noting(seen, 'observed')),
    wrap(
      owner,
      'run',
      around('test', () => 'replaced'),
    ),
  ];
  const ours = owner.run;
  owner.run = () => `their ${ours.call(owner)}`;
  assert.equal(owner.run(), 'their replaced');
  for (const step of undo) step();
  parent.run = () => 'new';
  assert.deepEqual([owner.run(), seen], ['their new', []]);
});

test("a hook's fault never reaches the caller, and the method runs once", () => {
  const wrappers = [
    observing('faulty', { before: fail }),
    observing('faulty', { after: fail }),
    around('faulty', fail),
    around('faulty', (proceed, args) => fail(proceed(...args))),
  ];
  for (const wrapper of wrappers) {
    const owner = {
      calls: 0,
      add(amount) {
        this.calls++;
        return amount + 1n;
      },
    };
    wrap(owner, 'add', wrapper);
    assert.equal(owner.add(1n), 2n);
    assert.throws(() => owner.add(1), TypeError);
    assert.equal(owner.calls, 2);
  }
  // Where the method throws, two of the hooks do not get as far as their fault.
  assert.equal(tallies.errors.get('faulty'), 6);
});

test('a getter is wrapped, and keeps its setter', () => {
  const seen = [];
  const owner = {
    get size() {
      return this.kept;
    },
    set size(size) {
      this.kept = size;
    },
  };
  wrapGetter(owner, 'size', noting(seen, 'read'));
  owner.size = 3;
  assert.deepEqual([owner.size, seen], [3, ['read']]);
});

test("OpenTelemetry's instrumentation can take its wrapper off beneath ours", () => {
  const seen = [];
  const owner = { run: () => seen.push('method') };
  const { _wrap, _unwrap } = new (class extends InstrumentationBase {
    init() {}
  })('test', '1', { enabled: false });
  _wrap(owner, 'run', (run) => () => seen.push('theirs') + run());
  wrap(owner, 'run', noting(seen, 'inner'));
  wrap(owner, 'run', noting(seen, 'outer'));
  owner.run();
  assert.ok(isWrapped(owner.run) && isInstrumented(owner.run));
  _unwrap(owner, 'run');
  owner.run();
  assert.deepEqual(seen, ['outer', 'inner', 'theirs', 'method', 'outer', 'inner', 'method']);
  assert.ok(!isWrapped(owner.run) && !isInstrumented(owner.run));
});

test("observing adds one frame, pushes none out, and leaves the app's limit as the app has set it", (t) => {
  const { stackTraceLimit } = Error;
  t.after(() => Object.assign(Error, { stackTraceLimit }));
  Error.stackTraceLimit = 4;
  const owner = { run: (work) => work() };
  const framesOf = () => owner.run(() => new Error().stack.split('\n').slice(1));
  const alone = framesOf();
  wrap(owner, 'run', noting([]));
  assert.equal(framesOf().length, alone.length + 1);
  assert.equal(framesOf().filter((frame) => /dist.(patching|\w+\.bundle)/.test(frame)).length, 1);
  assert.throws(() => owner.run(fail));
  assert.equal(Error.stackTraceLimit, 4);
  for (let round = 0; round < 5; round++) {
    const lift = () => [Error.stackTraceLimit, Object.assign(Error, { stackTraceLimit: 99 })][0];
    const saved = owner.run(() => owner.run(lift));
    assert.equal(Error.stackTraceLimit, 99);
    Error.stackTraceLimit = saved;
  }
  framesOf();
  assert.equal(Error.stackTraceLimit, 4);
});

test('an Error that is frozen during a call, or before it, does no harm', async () => {
  const { stdout, stderr } = await runScript(
    `const owner = { run: (work) => work() };
    require('../dist/patching/wrap').wrap(owner, 'run', require('../dist/patching/wrappers').observing('test', {}));
    console.log(owner.run(() => typeof Object.freeze(Error)), owner.run(() => 'again'));`,
    { preload: false },
  );
  assert.deepEqual([stdout, stderr], ['function again\n', '']);
});
