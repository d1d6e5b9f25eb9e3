const assert = require('node:assert/strict');
const { test } = require('node:test');
const { setLogger } = require('otel-actuator');
const { loadSettings } = require('../../dist/config/load-settings');
const { tallies } = require('../../dist/core/faults');
const { detector } = require('../../dist/findings/detector');
const { Engine, mergeFindings } = require('../../dist/findings/engine');

const EPOCH = Date.parse('2026-01-01T10:00:00Z');
const at = (seconds) => new Date(EPOCH + seconds * 1000).toISOString();
const symptom = (more) => ({ severity: 'warning', title: 'it hurts', advice: 'Mend it.', ...more });
const settingsOf = (options, env = {}) => loadSettings(options, env, assert.fail);

/** `run(seconds, symptoms)` lets that much time pass in rounds of 2 s, each of which sees `symptoms`. */
function bench({ manner, others = [], options = {} } = {}) {
  const lines = [];
  const keep = (line) => lines.push(line.replace('otel-actuator: ', ''));
  setLogger({ info: keep, warn: keep, error: keep });
  let [ms, present] = [0, []];
  const source = () => ({ read: () => present });
  const detectors = [...others, detector('failures', source, (figures) => figures, manner)];
  const engine = new Engine(detectors, { settings: settingsOf(options) });
  function run(seconds, symptoms = []) {
    present = symptoms;
    for (const end = ms + seconds * 1000; ms < end; ms += 2000) engine.round({ ms, date: EPOCH + ms });
    return engine.findings();
  }
  return { engine, lines, run };
}

test('a symptom that flickers is one finding, with one line at each end, and is kept for an hour', () => {
  const { run, lines } = bench();
  const seen = symptom({ where: 'GET /a', whereKind: 'request', cause: 'db:5432', lastedMs: 5000 });
  const [{ id, ...opened }] = run(2, [seen]);
  const { lastedMs, ...shown } = seen;
  assert.deepEqual(opened, { kind: 'failures', since: at(-5), ...shown });
  for (let times = 0; times < 5; times++) {
    assert.equal(run(26)[0].until, undefined);
    run(2, [seen]);
  }
  assert.deepEqual(run(32), [{ id, ...opened, until: at(140) }]);
  assert.deepEqual(lines, [
    'found failures (warning): it hurts; cause: db:5432. Mend it.',
    'failures is over after 2 min: it hurts',
  ]);
  assert.equal(run(3590).length, 1);
  assert.deepEqual(run(20), []);
});

test('a symptom must last to open a finding, which is dated from its first round', () => {
  const { run, lines } = bench({ manner: { opensAfterMs: 6000 } });
  assert.deepEqual([run(6, [symptom()]), run(2), run(6, [symptom()]), lines], [[], [], [], []]);
  assert.equal(run(2, [symptom()])[0].since, at(8));
});

test('a severity rises at once and falls slowly, and what is over is told at its worst', () => {
  const { run, lines } = bench();
  run(2, [symptom()]);
  assert.equal(run(2, [symptom({ severity: 'critical', title: 'worst' })])[0].severity, 'critical');
  assert.equal(run(20, [symptom()])[0].severity, 'critical');
  assert.equal(run(20, [symptom()])[0].severity, 'warning');
  assert.equal(lines.length, 1);
  const [{ severity, title }] = run(40);
  assert.deepEqual([severity, title], ['critical', 'worst']);
});

test('open findings come first, and all are bounded', () => {
  const { run } = bench({ manner: { closesAfterMs: 0 } });
  const many = (round) => Array.from({ length: 12 }, (_, index) => symptom({ where: `${round}/${index}` }));
  assert.equal(run(10, many(0)).length, 10);
  assert.equal(tallies.dropped.get('findings'), 2);
  for (let round = 1; round < 20; round++) run(2, many(round));
  const all = run(2, [symptom({ key: 'a' }), symptom({ key: 'b', severity: 'critical', title: 'x'.repeat(5000) })]);
  assert.equal(all.length, 102);
  assert.deepEqual([all[0].title.length, all[1].until, all[2].where.slice(0, 2)], [1000, undefined, '19']);
});

test('a source is shared, read once a round, stopped, and not started for a kind that is left out', () => {
  const calls = [];
  const sourceOf = (name) => () => {
    calls.push(`start ${name}`);
    return { read: () => void calls.push(`read ${name}`), stop: () => calls.push(`stop ${name}`) };
  };
  const shared = sourceOf('shared');
  const others = [
    detector('stalls', shared, () => assert.fail('broken')),
    detector('gc_pressure', shared, () => []),
    detector('descriptors', sourceOf('unused'), () => [symptom()]),
  ];
  const { engine, run } = bench({ others, options: { findings: { exclude: ['descriptors'] } } });
  assert.deepEqual(
    run(4, [symptom()]).map(({ kind }) => kind),
    ['failures'],
  );
  engine.stop();
  assert.deepEqual(calls, ['start shared', 'read shared', 'read shared', 'stop shared']);
  assert.equal(tallies.errors.get('findings.stalls'), 2);
});

test('the same finding in several processes is one, and another time or place is another', () => {
  const answer = (pid, ...steps) => {
    const { run } = bench();
    return { pid, body: { findings: steps.map((step) => run(...step)).at(-1) } };
  };
  const here = (more) => [symptom({ where: 'GET /a', ...more })];
  const merged = mergeFindings([
    answer(3, [4, here()], [196], [20, here({ exchanges: ['x'] })]),
    answer(2, [204], [16, here({ severity: 'critical', title: 'worst', exchanges: ['y'] })]),
    answer(1, [8, here()], [212, [symptom({ where: 'GET /b' })]]),
  ]);
  assert.deepEqual(
    merged.map(({ where, title, since, until, pids, exchanges }) => [where, title, since, until, pids, exchanges]),
    [
      ['GET /a', 'worst', at(200), undefined, [2, 3], ['y', 'x']],
      ['GET /b', 'it hurts', at(8), undefined, [1], undefined],
      ['GET /a', 'it hurts', at(0), at(6), [1, 3], undefined],
    ],
  );
});

test('findings are turned off by a boolean, and kinds are left out by name', () => {
  const read = (options, env) => settingsOf(options, env).findings;
  assert.equal(read({}).enabled, true);
  assert.equal(read({ findings: false }).enabled, false);
  assert.equal(read({ findings: true }, { ACTUATOR_FINDINGS: 'off' }).enabled, true);
  const { enabled, exclude } = read({}, { ACTUATOR_FINDINGS: 'off', ACTUATOR_FINDINGS_EXCLUDE: 'stalls,cpu-starved' });
  assert.deepEqual([enabled, exclude], [false, ['stalls', 'cpu_starved']]);
  assert.throws(() => read({}, { ACTUATOR_FINDINGS: 'never' }), /ACTUATOR_FINDINGS must be true, false or an object/);
  assert.throws(() => read({ findings: { exclude: ['stall'] } }), /findings.exclude in start\(\) must be .*"stalls"/);
});
