const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { cpuHotSpot } = require('../../dist/findings/detectors/cpu-hot-spot');
const { cpuStarved } = require('../../dist/findings/detectors/cpu-starved');
const { gcPressure } = require('../../dist/findings/detectors/gc-pressure');
const { stalls } = require('../../dist/findings/detectors/stalls');
const { threadPool } = require('../../dist/findings/detectors/thread-pool');
const { timeBetween } = require('../../dist/findings/loop-time');
const { SEEDS, seeded, simulate } = require('./simulation');

const JUDGES = { cpu_hot_spot: cpuHotSpot, cpu_starved: cpuStarved, gc_pressure: gcPressure };
const QUIET = { parts: [{ route: 'GET /', title: 'home (/app/a.js', share: 0.02, rps: 20 }] };

/**
 * Runs the three judges over a loop that is quiet but from `from` to `to`. Each of `parts` runs for `share` of the time,
 * of which `gc` is collections. `stretch` is how much a want of CPU lengthens it all.
 */
function run(load, { seed = 1, from = 20, to = 120, profiles = true, limit } = {}) {
  return Object.entries(JUDGES).flatMap(([kind, judge]) => {
    const random = seeded(seed);
    let [readings, profile] = [[{ atMs: -2000, idleMs: 0, ranMs: 0, waitedMs: 0, processMs: 0, gcMs: 0, requests: 0 }]];
    function look(parts, stretch) {
      let left = random();
      const part = parts.find(({ share }) => {
        left -= share * stretch;
        return left < 0;
      });
      if (!part) return { afterGc: false };
      const work = part.route ? { kind: 'request', name: part.route } : part.job && { kind: 'job', name: part.job };
      const title = `${part.title}:${random() < 0.8 ? 7 : 9}:1)`;
      return { work, title, afterGc: random() < (part.gc ?? 0) / part.share };
    }
    return simulate(kind, judge, 240, (second) => {
      const { parts, stretch = 1, threads = 0 } = second > from && second <= to ? load : QUIET;
      const sum = (name) => parts.reduce((total, part) => total + (part[name] ?? 0), 0);
      const ran = 2000 * Math.min(1 / stretch, sum('share') * (0.9 + 0.2 * random()));
      const added = {
        atMs: 2000,
        idleMs: 2000 - ran * stretch,
        ranMs: ran,
        waitedMs: ran * (stretch - 1),
        processMs: ran + 2000 * threads,
        gcMs: 2000 * sum('gc') * stretch,
        requests: 2 * sum('rps'),
      };
      const next = Object.fromEntries(
        Object.entries(readings.at(-1)).map(([name, total]) => [name, total + added[name]]),
      );
      readings = [...readings.slice(-8), next];
      if (second > to) profile = undefined;
      else if (second >= from + 10 && (second - from) % 20 === 10) {
        profile = {
          time: timeBetween(readings.at(-4), next),
          looks: Array.from({ length: 300 }, () => look(parts, stretch)),
          ended: new Map(parts.map(({ route, rps = 0 }) => [route, Math.floor(6 * rps)])),
          stacks: new Map(),
        };
      }
      return { readings, profile: profiles ? profile : 'unavailable', stallThreshold: 250, cpus: 2, limit };
    });
  });
}

/** The one finding that `load` gives with every seed, in time and without flapping. */
function only(load, options) {
  const all = SEEDS.map((seed) => run(load, { seed, ...options }));
  for (const found of all) {
    assert.equal(found.length, 1, JSON.stringify(found));
    assert.ok(found[0].openedAt <= 50 && found[0].closedAt > 120 && found[0].closedAt < 170, JSON.stringify(found));
    assert.deepEqual([found[0].kind, found[0].where], [all[0][0].kind, all[0][0].where]);
  }
  return all[0][0];
}

const cheap = { route: 'GET /cheap', title: 'cheap (/app/a.js', share: 0.2, rps: 1000 };
const price = { route: 'GET /price', title: 'price (/app/a.js', share: 0.5, rps: 25 };

describe('a busy loop', () => {
  test('cpu_hot_spot names the route and the function, and not the route with the most requests', () => {
    const { kind, where, cause, title } = only({ parts: [cheap, price] });
    assert.deepEqual([kind, where, cause], ['cpu_hot_spot', 'GET /price', 'price (/app/a.js:7:1)']);
    assert.match(title, /takes (1[7-9]|2[0-3]) ms in each request of GET \/price, which is [45]\d% /);
  });

  test('a function that many routes run is named without a route', () => {
    const parts = ['a', 'b', 'c'].map((name) => ({
      route: `GET /${name}`,
      title: 'auth (/app/a.js',
      share: 0.2,
      rps: 10,
    }));
    const { where, cause, title } = only({ parts });
    assert.deepEqual([where, cause], [undefined, 'auth (/app/a.js:7:1)']);
    assert.match(title, /of 3 routes/);
  });

  test('gc_pressure names the route that allocates, and not the one that computes', () => {
    const report = { route: 'GET /report', title: 'rows (/app/a.js', share: 0.35, gc: 0.25, rps: 5 };
    const { kind, where, cause, title } = only({ parts: [price, report] });
    assert.deepEqual([kind, where, cause], ['gc_pressure', 'GET /report', 'rows (/app/a.js:7:1)']);
    assert.match(title, /takes 2\d% /);
    assert.equal(only({ parts: [report] }, { profiles: false }).where, undefined);
  });

  test('cpu_starved blames no code, also where the wait stretches it, and tells three reasons apart', () => {
    const load = { parts: [{ ...price, share: 0.2, gc: 0.05 }], stretch: 4 };
    const { kind, where, cause, title } = only(load);
    assert.deepEqual([kind, where, cause], ['cpu_starved', undefined, undefined]);
    assert.match(title, /waits for a CPU [56]\d% of the time, since the host is crowded/);
    assert.match(only(load, { limit: 0.25 }).title, /held to 0.25 CPUs/);
    assert.match(only({ ...load, threads: 1.7 }).title, /its own other threads/);
  });

  const batch = { title: 'crunch (/app/a.js', share: 0.85, gc: 0.3 };
  const HEALTHY = {
    'a full load of cheap requests': [{ parts: [{ ...cheap, share: 1, gc: 0.05, rps: 8000 }] }],
    'a costly route that is seldom called': [{ parts: [cheap, { ...price, share: 0.1, rps: 1 }] }],
    'work that is spread over many functions': [
      { parts: ['a', 'b', 'c', 'd', 'e', 'f'].map((name) => ({ ...price, title: `${name} (/app/a.js`, share: 0.14 })) },
    ],
    'a batch job beside requests': [{ parts: [...QUIET.parts, { ...batch, job: 'nightly' }] }],
    'a batch that is no job': [{ parts: [...QUIET.parts, batch] }],
    'a batch in one long request': [{ parts: [...QUIET.parts, { ...batch, route: 'POST /import' }] }],
    'a burst of ten seconds': [{ parts: [{ ...price, share: 1, gc: 0.3, rps: 50 }] }, { to: 30 }],
    'a burst of ten seconds with a rival': [{ parts: [price], stretch: 2 }, { to: 30 }],
    'an idle process on a crowded host': [{ parts: [{ ...cheap, share: 0.005 }], stretch: 60 }],
    'a busy host that still gives most of a core': [{ parts: [{ ...cheap, share: 0.7 }], stretch: 1.4 }],
  };
  for (const [name, [load, options]] of Object.entries(HEALTHY)) {
    test(`healthy: ${name}`, () => {
      for (const seed of SEEDS) assert.deepEqual(run(load, { seed, ...options }), [], `seed ${seed}`);
    });
  }
});

describe('stalls', () => {
  const work = { kind: 'request', name: 'GET /report' };
  function stalled(bySecond, hasServer = true) {
    const all = Object.entries(bySecond).map(([second, stall]) => ({
      stall: { id: second, ...stall },
      endMs: 1000 * second,
    }));
    return simulate('stalls', stalls, 300, (second) => ({
      nowMs: 1000 * second,
      hasServer,
      stalls: all
        .filter(({ endMs }) => endMs <= 1000 * second && 1000 * second - endMs < 60_000)
        .map((one) => ({ ...one, isNew: 1000 * second - one.endMs < 2000 }))
        .reverse(),
    }));
  }

  test('a first stall has its route, and repeats join it', () => {
    const repeat = { duration: 2000, work, title: 'render (/app/a.js:1:1)' };
    const [first, ...others] = stalled({ 10: { duration: 2000, work }, 50: repeat, 100: repeat });
    assert.deepEqual(others, []);
    assert.deepEqual(
      [first.title, first.where, first.since, first.openedAt, first.closedAt],
      ['GET /report blocked the event loop for 2 s', 'GET /report', new Date(8000).toISOString(), 10, 160],
    );
  });

  test('a first stall with no route gives way to a finding that has one, and to no mere hiccup', () => {
    const [vague, named, ...others] = stalled({
      10: { duration: 2000 },
      20: { duration: 2000, work },
      30: { duration: 2000 },
    });
    assert.deepEqual([vague.closedAt, named.openedAt, named.where, others], [20, 20, work.name, []]);
    const [long] = stalled({ 10: { duration: 300, work }, 20: { duration: 9000 } });
    assert.deepEqual([long.severity, long.closedAt], ['critical', 80]);
  });

  test('short ones count from the third, by their function where they have no route', () => {
    const at = (line) => ({ duration: 400, title: `tick (/app/a.js:${line}:1)`, stack: `at ${line}` });
    const [{ title, cause, stack, stalls: ids, where }] = stalled({ 10: at(1), 20: at(2), 30: at(2) });
    assert.equal(title, 'The event loop was blocked 3 times in a minute, for up to 400 ms');
    assert.deepEqual([cause, stack, ids, where], ['tick (/app/a.js:2:1)', 'at 2', ['30', '20', '10'], undefined]);
  });

  test('healthy: hiccups, a want of CPU, and a batch with no server', () => {
    const hiccup = { duration: 400, work };
    assert.deepEqual(stalled({ 10: hiccup, 20: hiccup, 100: hiccup, 200: hiccup }), []);
    assert.deepEqual(stalled({ 10: { duration: 3000, cpuWait: 2900, starved: true } }), []);
    const stretched = { duration: 1500, cpuWait: 1200, work };
    assert.deepEqual(stalled({ 10: stretched, 20: stretched, 30: stretched }), []);
    assert.deepEqual(stalled({ 10: { duration: 9000 } }, false), []);
  });
});

describe('thread_pool', () => {
  function waiting(waitAt, seed = 1) {
    const random = seeded(seed);
    const waits = [];
    return simulate('thread_pool', threadPool, 600, (second) => {
      waits.push({ atMs: 1000 * second, waitMs: waitAt(second, random) });
      return { waits: waits.slice(-8), size: 4 };
    });
  }

  test('a lasting wait is one finding within 30 s, with the size of the pool', () => {
    for (const seed of SEEDS) {
      const [found, ...others] = waiting(
        (second, random) => (second > 20 && second < 300 ? 80 + 800 * random() : 0),
        seed,
      );
      assert.deepEqual(others, []);
      assert.ok(found.openedAt <= 50 && found.closedAt > 300);
      assert.match(found.title, /wait \d+ ms .*UV_THREADPOOL_SIZE is 4/);
    }
  });

  test('healthy: short waits, a burst, and a spike now and then', () => {
    assert.deepEqual(
      waiting((_, random) => 60 * random()),
      [],
    );
    assert.deepEqual(
      waiting((second) => (second % 100 < 10 ? 3000 : 0)),
      [],
    );
    assert.deepEqual(
      waiting((second) => (second % 6 === 0 ? 500 : 1)),
      [],
    );
  });
});
