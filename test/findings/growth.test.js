const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { descriptors } = require('../../dist/findings/detectors/descriptors');
const { memoryGrowth } = require('../../dist/findings/detectors/memory-growth');
const { CollectionPrompter } = require('../../dist/findings/figures/collection-prompter');
const { withSample } = require('../../dist/findings/trend');
const { SEEDS, ramp, seeded, simulate } = require('./simulation');

const [MB, HOUR] = [2 ** 20, 3600];

test('a history of days stays short, and keeps its floors, its peaks and its last seconds', () => {
  let history = [];
  for (let second = 0; second <= 100 * HOUR; second += second < 99 * HOUR ? 60 : 2)
    history = withSample(history, { atMs: 1000 * second, value: { [90 * HOUR]: 9, [95 * HOUR]: 1 }[second] ?? 5 });
  assert.ok(history.length < 400, `${history.length}`);
  assert.ok(history.at(-1).atMs - history[0].atMs > 60 * HOUR * 1000);
  assert.equal(history.at(-1).atMs - history.at(-13).atMs, 24_000);
  assert.ok(history.some(({ value }) => value === 1) && history.some(({ peak }) => peak === 9));
});

describe('memory_growth', () => {
  /**
   * `alive(second, random)` is in MB. V8 collects when the heap has doubled, or `every` so many seconds, or when it is
   * prompted; `garbage` MB a second reach the old generation.
   */
  function run(seconds, alive, { seed = 1, garbage = 0.3, every, clients = () => 10, rps = 50, step, ...more } = {}) {
    const { heapLimit = 4096, container = 16_384, inBuffers = false } = more;
    const random = seeded(seed);
    const prompter = new CollectionPrompter(0, alive(0, random) * MB);
    let [history, last, prompts] = [[], { second: 0, value: alive(0, random) * MB }, 0];
    function figuresAt(second, isOpen) {
      const atMs = 1000 * second;
      const value = (alive(second, random) + 0.5 * random()) * MB;
      const used = Math.max(value, last.value) + garbage * MB * (second - last.second);
      const figures = {
        history,
        now: { atMs, value: used, resident: used + 50 * MB },
        heapLimit: heapLimit * MB,
        limit: { bytes: container * MB, of: 'container' },
      };
      const isPrompted = prompter.isDue(atMs, used, isOpen);
      if (isPrompted || used > 2 * last.value || second - last.second >= every) {
        prompts += Number(isPrompted);
        const heap = inBuffers ? 40 * MB : value;
        history = withSample(history, { atMs, value, heap, clients: clients(second), ended: rps * second });
        prompter.collected(atMs, value);
        last = { second, value };
      }
      return figures;
    }
    return { found: simulate('memory_growth', memoryGrowth, seconds, figuresAt, step), prompts };
  }

  test('a fast leak is one finding within 45 s, whatever the garbage, and is over when it stops', () => {
    for (const seed of SEEDS)
      for (const [rate, garbage, base] of [
        [0.85, 0, 30],
        [1, 0.3, 40],
        [2, 3, 60],
        [10, 1, 40],
        [3, 0.3, 300],
      ]) {
        const from = 100 + 7 * seed;
        const { found } = run(540, (second) => base + rate * ramp(second, from, 300), { seed, garbage });
        const about = JSON.stringify({ seed, rate, found });
        assert.equal(found.length, 1, about);
        assert.ok(found[0].openedAt - from <= 45 && found[0].closedAt > 300 && found[0].closedAt < 520, about);
      }
  });

  test('it names the rate, and the time to whichever limit is nearer', () => {
    const first = (options) => run(60, (second) => 40 + 2 * second, options).found[0];
    assert.match(
      first().title,
      /^The heap grows by 1(19|2[01]) MB a minute after collections, .* heap's limit of 4 GB in 33 min$/,
    );
    assert.equal(first().severity, 'warning');
    const { title, severity } = first({ container: 1024, inBuffers: true });
    assert.match(title, /^Memory in buffers grows .* the container's 1 GB in 7 min$/);
    assert.equal(severity, 'critical');
    assert.match(first({ container: 65_536, inBuffers: true }).title, /64 GB in 9(\.\d)? h$/);
  });

  test('a slow leak is found over a longer window, once', () => {
    for (const [perHour, within] of [
      [2200, 400],
      [1200, 400],
      [250, 1.2 * HOUR],
      [40, 7 * HOUR],
    ]) {
      const { found } = run(2 * within, (second) => 80 + (perHour * second) / HOUR, { step: within > HOUR ? 20 : 2 });
      assert.equal(found.length, 1, `${perHour}`);
      assert.ok(found[0].openedAt <= within, `${perHour}: ${found[0].openedAt}`);
    }
  });

  const HEALTHY = {
    'a cache that fills and levels off': [(second) => 40 + 8 * ramp(second, 60, 85)],
    'a cache that fills evenly for minutes, far from the limit': [(second) => 40 + 0.6 * ramp(second, 60, 240)],
    'a cache that fills ever more slowly': [(second) => 40 + 300 * (1 - Math.exp(-ramp(second, 60) / 40))],
    'a large step': [(second) => (second > 100 ? 600 : 40)],
    'two steps': [(second) => 40 + 100 * (Number(second > 100) + Number(second > 125))],
    'large requests in flight': [(_, random) => 60 + 150 * random(), { every: 2 }],
    'rare large requests': [(_, random) => 60 + 400 * random() ** 4],
    'much garbage': [() => 80, { garbage: 20 }],
    'a batch that gathers rows for two minutes': [(second) => 40 + 3 * (second % 120), { rps: 0.01 }],
    'event streams that keep coming': [
      (second) => 40 + 2 * ramp(second, 0, 200),
      { clients: (second) => 50 * ramp(second, 0, 200) },
    ],
    'growth that is days from the limit': [(second) => 40 + second / 100],
  };
  for (const [name, [alive, options]] of Object.entries(HEALTHY)) {
    test(`healthy: ${name}`, () => {
      for (const seed of SEEDS) assert.deepEqual(run(1800, alive, { seed, ...options }).found, [], `seed ${seed}`);
    });
  }

  test('healthy: the traffic of two days', () => {
    const alive = (second, random) => 150 + 50 * Math.sin((2 * Math.PI * second) / (24 * HOUR)) + 20 * random();
    assert.deepEqual(run(48 * HOUR, alive, { step: 60 }).found, []);
  });

  test('collections are seldom prompted for garbage, never for an idle heap, and sparingly in a leak', () => {
    assert.equal(run(HOUR, () => 80, { garbage: 0 }).prompts, 0);
    assert.ok(run(HOUR, () => 80, { garbage: 1 }).prompts <= 5);
    assert.ok(run(HOUR, (second) => 80 + second).prompts <= 10 + HOUR / 30);
    assert.ok(run(HOUR, (second) => 2000 + second).prompts <= 10 + HOUR / 180);
  });
});

describe('descriptors', () => {
  /** `own` and `incoming` give counts by the second. What `own` has above its first count is sockets to one peer. */
  function run(seconds, own, { seed = 1, incoming = () => 5, limit = 1_048_576, step } = {}) {
    const random = seeded(seed);
    let history = [];
    const censuses = [];
    const figuresAt = (second) => {
      const [atMs, value, clients] = [1000 * second, Math.round(own(second, random) + 4 * random()), incoming(second)];
      history = withSample(history, { atMs, value, clients, count: Math.min(limit, value + clients) });
      const groups = { 'files in /data': 20, 'sockets to db:5432': value - 20, 'incoming connections': clients };
      censuses.push({ atMs, groups: new Map(Object.entries(groups)) });
      return { history, limit, censuses: censuses.slice(-32) };
    };
    return simulate('descriptors', descriptors, seconds, figuresAt, step);
  }

  test('a leak is one finding within 30 s, names the peer, and is over when it stops', () => {
    for (const seed of SEEDS)
      for (const [rate, limit] of [
        [6, 1_048_576],
        [50, 1_048_576],
        [2, 1024],
      ]) {
        const found = run(400, (second) => 25 + rate * ramp(second, 60, 200), { seed, limit, incoming: () => 200 });
        const about = JSON.stringify({ seed, rate, found });
        assert.equal(found.length, 1, about);
        assert.ok(found[0].openedAt <= 90 && found[0].closedAt > 200, about);
        assert.equal(found[0].cause, 'sockets to db:5432');
        assert.match(
          found[0].title,
          new RegExp(`^\\d+ of ${limit} file descriptors are open, .* reaches the limit in`),
        );
      }
  });

  test('a slow leak is found over a longer window', () => {
    assert.equal(run(2 * HOUR, (second) => 25 + second / 10, { step: 10 }).length, 1);
  });

  test('near the limit it is critical, whoever holds them', () => {
    const [{ severity, cause }] = run(10, () => 25, { limit: 1024, incoming: () => 950 });
    assert.deepEqual([severity, cause], ['critical', 'incoming connections']);
  });

  const streams = (second) => 40 * ramp(second, 0, 300);
  const HEALTHY = {
    'event streams that keep coming': [() => 25, { incoming: streams }],
    'streams that are proxied, or downloads': [(second) => 25 + streams(second), { incoming: streams }],
    'many sockets that stay': [() => 25, { incoming: () => 800, limit: 1024 }],
    'a pool that fills': [(second) => 25 + 3 * ramp(second, 60, 90)],
    'a burst of outgoing calls': [(second) => 25 + 100 * ramp(second, 60, 70)],
    'a load that comes and goes': [(_, random) => 25 + 600 * random()],
  };
  for (const [name, [own, options]] of Object.entries(HEALTHY)) {
    test(`healthy: ${name}`, () => {
      for (const seed of SEEDS) assert.deepEqual(run(1800, own, { seed, ...options }), [], `seed ${seed}`);
    });
  }
});
