const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { reset, setClock } = require('otel-actuator/testing');
const { clock } = require('../../dist/core/time/clock');
const { failures } = require('../../dist/findings/detectors/failures');
const { repeatedCalls } = require('../../dist/findings/detectors/repeated-calls');
const { stuckWork } = require('../../dist/findings/detectors/stuck-work');
const { appFrameOf } = require('../../dist/findings/figures/app-frame');
const { FailureRecord } = require('../../dist/findings/figures/failure-record');
const { isOutage } = require('../../dist/findings/figures/outages');
const { waits } = require('../../dist/findings/figures/waits');
const { WorkEvents } = require('../../dist/work/events');
const { addStep } = require('../../dist/work/steps');
const { WorkRecord } = require('../../dist/work/work');

const ROUTE = { kind: 'request', name: 'GET /orders' };
const JOB = { kind: 'job', name: 'nightly' };
const cite = () => ({ exchanges: ['one'] });
const never = () => false;

describe('stuck_work', () => {
  const calm = {
    place: ROUTE,
    cause: () => 'pay:443',
    waiting: 1,
    givenUp: 0,
    longestMs: 0,
    unansweredMs: 0,
    slowestMs: 0,
    cite,
  };
  const query = { isDatabase: true, cause: () => 'update stock\n  set n = ?' };
  const judge = (...all) =>
    stuckWork(
      all.map((waits) => ({ ...calm, ...waits })),
      never,
    );
  const cases = [
    ['a host that has not answered for 22 s', true, { longestMs: 22_000 }],
    ['a first long poll of 20 s', false, { longestMs: 20_500, unansweredMs: 20_500, waiting: 50 }],
    ['a long poll that used to have news at once', false, { longestMs: 20_500, isQuick: true }],
    [
      'a long poll that is known to take a minute',
      false,
      { longestMs: 65_000, unansweredMs: 65_000, slowestMs: 60_000 },
    ],
    ['the same after twice that', true, { longestMs: 120_000, slowestMs: 60_000 }],
    ['clients who leave such a long poll', false, { givenUp: 30, longestMs: 40_000, slowestMs: 60_000 }],
    ['a query that used to be quick', true, { ...query, isQuick: true, longestMs: 10_000 }],
    ['a first report of 15 s', false, { ...query, longestMs: 15_000 }],
    ['a report that is slow now and then', false, { ...query, isQuick: true, longestMs: 15_000, slowestMs: 14_000 }],
    ["a job's statement of 15 s", false, { ...query, place: JOB, isQuick: true, longestMs: 15_000 }],
    [
      'one client after another who gives up',
      true,
      { waiting: 0, givenUp: 1, longestMs: 15_000, unansweredMs: 22_000 },
    ],
    ['three who give up among successes', true, { waiting: 0, givenUp: 3, longestMs: 15_000 }],
    ['one who gives up', false, { waiting: 0, givenUp: 1, longestMs: 15_000, unansweredMs: 15_000 }],
  ];
  for (const [title, isFound, waits] of cases) {
    test(`${title} is ${isFound ? 'stuck' : 'healthy'}`, () => assert.equal(judge(waits).length, Number(isFound)));
  }

  test('it names the place and the cause, the worst first', () => {
    const graphql = { ...ROUTE, operation: 'query Cart' };
    const found = judge(
      { place: JOB, longestMs: 30_000 },
      { ...query, place: graphql, longestMs: 25_000, waiting: 9, givenUp: 1 },
    );
    assert.deepEqual(
      found.map(({ severity, title, where, whereKind, cause }) => [severity, title, where, whereKind, cause]),
      [
        [
          'critical',
          'GET /orders (query Cart) has waited 25 s for "update stock set n = ?": 9 calls are still waiting, and 1 was given up',
          'GET /orders',
          'request',
          query.cause(),
        ],
        [
          'warning',
          'The job nightly has waited 30 s for pay:443: 1 call is still waiting',
          'nightly',
          'job',
          'pay:443',
        ],
      ],
    );
  });
});

describe('repeated_calls', () => {
  const loop = { agoMs: 1000, count: 60, durationMs: 90, requestMs: 100 };
  const poll = { ...loop, requestMs: 20_000 };
  const judge = (...requests) => repeatedCalls([{ place: ROUTE, statement: () => 'select ?', requests, cite }], never);

  test('three requests that loop are named with the typical count', () => {
    const [{ title, cause, severity, exchanges }] = judge({ ...loop, count: 900, durationMs: 5000 }, loop, {
      ...loop,
      durationMs: 50,
    });
    assert.equal(title, 'GET /orders runs "select ?" 60 times in one request, for 90 ms of its 100 ms');
    assert.deepEqual([cause, severity, exchanges], ['select ?', 'warning', ['one']]);
    assert.equal(judge(...Array(3).fill({ ...loop, durationMs: 1000 }))[0].severity, 'critical');
  });

  test('two requests, old ones and long polls are healthy', () => {
    assert.deepEqual(judge(loop, loop), []);
    assert.deepEqual(judge(...Array(5).fill({ ...loop, agoMs: 61_000 })), []);
    assert.deepEqual(judge(...Array(7).fill(poll), loop, loop, loop), []);
  });
});

describe('failures', () => {
  /** Plays rounds such as `..x.`, in which `x` fails. Gives for each `!` if it has a symptom, and the last symptom. */
  function play(rounds, { place = ROUTE, peer, everyMs = 2000, error } = {}) {
    const record = new FailureRecord();
    let [symptom, last] = [];
    const marks = rounds.map((round, at) => {
      for (const mark of round) {
        if (mark === '.') record.succeed(1);
        else record.fail(1) ?? record.sample('500', error);
      }
      const figures = record.read(at * everyMs, 1e10);
      const all = figures ? [{ ...figures, place, peer }] : [];
      [symptom] = failures(peer ? { peers: all, places: [] } : { peers: [], places: all }, () => symptom !== undefined);
      last = symptom ?? last;
      return symptom ? '!' : '-';
    });
    return { marks: marks.join(''), last };
  }
  const times = (count, round) => Array(count).fill(round);
  const ok = (count) => '.'.repeat(count);
  /** Rounds of `size` calls, of which each fails with the chance `share`. The same on every run. */
  function random(count, size, share, seed) {
    let state = seed;
    const next = () => {
      state = (state * 48_271) % 2_147_483_647;
      return state / 2_147_483_647;
    };
    return Array.from({ length: count }, () =>
      Array.from({ length: size }, () => (next() < share ? 'x' : '.')).join(''),
    );
  }

  test('5% of a route is found in seconds, whatever went well before, and is over soon after it ends', () => {
    const error = Object.assign(new RangeError('no card'), {
      stack: 'RangeError: no card\n    at pay (/app/pay.js:3:9)',
    });
    const { marks, last } = play([...times(50, ok(1000)), ...times(8, `${ok(19)}x`.repeat(2)), ...times(4, ok(40))], {
      error,
    });
    assert.equal(marks.slice(48), '-----!!!!!!!--');
    assert.match(last.title, /^GET \/orders failed 16 of \d+ times \([45]%\), with RangeError$/);
    assert.deepEqual([last.cause, last.severity], ['RangeError: no card at pay (/app/pay.js:3:9)', 'warning']);
  });

  test('a random 5% at 20 a second is found within 30 s, and a random 0.2% never', () => {
    for (let seed = 1e6; seed < 3e7; seed += 1e6) {
      assert.match(play(random(15, 40, 0.05, seed)).marks, /!/, `${seed}`);
      assert.doesNotMatch(play(random(300, 40, 0.002, seed)).marks, /!/, `${seed}`);
    }
  });

  test('5% of a quiet route is found in the end', () => {
    const rounds = Array.from({ length: 100 }, (_, at) => (at % 20 === 19 ? 'x' : '.'));
    assert.match(play(rounds, { everyMs: 10_000 }).marks, /^-+!$/);
  });

  test('a blip and a few failures are healthy', () => {
    assert.doesNotMatch(play([ok(50), 'x'.repeat(40) + ok(10), ...times(30, ok(50))]).marks, /!/);
    assert.doesNotMatch(play([...times(4, 'x'), ...times(30, '')]).marks, /!/);
  });

  test('a burst with nothing after it is found, and not for ever', () => {
    const { marks, last } = play(['xxxxx', ...times(12, '')]);
    assert.equal(marks, '---!!!!!!!!--');
    assert.deepEqual([last.severity, last.cause], ['critical', 'status 500']);
  });

  test('a daily job is found at its third failure in a row, until it succeeds', () => {
    const rounds = ['.', 'x', '.', 'x', '', 'x', '', 'x', '', '', '.'];
    assert.equal(play(rounds, { place: JOB, everyMs: 43_200_000 }).marks, '-------!!!-');
  });

  test('a job that fails half its runs is found, and one that retries a tenth is not', () => {
    assert.equal(play(times(5, '.x.x'), { place: JOB }).marks, '---!!');
    assert.doesNotMatch(play(times(50, `${ok(9)}x`), { place: JOB }).marks, /!/);
  });

  test('a peer is found when most calls find it down, but not for a restart or a few 503s', () => {
    const peer = 'db:5432';
    const { marks, last } = play([ok(50), ...times(5, 'xx'), '.'], { peer });
    assert.equal(marks, '----!!-');
    assert.deepEqual([last.title, last.cause], ['10 of 10 calls to db:5432 failed, with status 500', peer]);
    assert.doesNotMatch(play(['x'.repeat(10), 'x.', ...times(10, '')], { peer }).marks, /!/);
    assert.doesNotMatch(play(['x'.repeat(10), '.', ...times(10, '')], { peer }).marks, /!/);
    assert.doesNotMatch(play(times(30, '..x..'), { peer }).marks, /!/);
  });

  test('an answer is no outage', () => {
    const types = {
      http: [
        ['503', 'ECONNREFUSED', 'TimeoutError', 'CERT_HAS_EXPIRED'],
        ['404', '409', '429'],
      ],
      database: [
        [
          'ECONNREFUSED',
          'ETIMEDOUT',
          'Error',
          '57P01',
          '53300',
          '1040',
          'LOADING',
          'MaxRetriesPerRequestError',
          'MongoNetworkError',
        ],
        [
          '23505',
          '40001',
          '57014',
          '1062',
          '1205',
          'NOSCRIPT',
          'WRONGTYPE',
          'ERR',
          'TypeError',
          'WatchError',
          'MongoServerError',
          '_OTHER',
        ],
      ],
      remote: [
        ['UNAVAILABLE', 'KafkaJSConnectionError'],
        ['NOT_FOUND', 'ALREADY_EXISTS', 'Error'],
      ],
      function: [[], ['ECONNREFUSED']],
    };
    for (const [kind, [down, answers]] of Object.entries(types)) {
      assert.deepEqual(
        [...down, ...answers].filter((type) => isOutage(kind, type)),
        down,
      );
    }
  });

  test("the app's frame is the nearest that is not Node's, a package's or ours", () => {
    const others = [
      'Error: at a:1:2',
      'JSON.parse (<anonymous>)',
      'node:internal/deps/undici/undici:1:2',
      'run (node:async_hooks:1:2)',
      'C:\\app\\node_modules\\pg\\index.js:1:2',
      `wrapper (${require.resolve('../../dist/index.js')}:1:2)`,
      'async Promise.all (index 0)',
    ];
    assert.equal(appFrameOf(others.join('\n    at ')), undefined);
    const stack = [...others, 'async pay (file:///app/pay.js:3:9)', '/app/main.js:1:1'].join('\n    at ');
    assert.equal(appFrameOf(stack), 'pay (file:///app/pay.js:3:9)');
  });
});

describe('what running work waits for', () => {
  function watch(t) {
    const time = setClock();
    const gatherer = waits();
    const events = new WorkEvents('test');
    const begun = [];
    const end = (work, outcome) => {
      Object.assign(work, { settled: true, outcome, durationMs: clock.now() - work.startMs });
      events.end(work);
    };
    t.after(() => {
      for (const work of begun) if (!work.settled) end(work, 'error');
      gatherer.stop();
      reset();
    });
    return {
      /** Work that waits for one call. */
      begin(name, subject = { kind: 'database', name: 'UPDATE', detail: 'update stock' }) {
        const work = Object.defineProperties(new WorkRecord(), { kind: { value: 'request' }, name: { value: name } });
        begun.push(work);
        events.begin(work);
        const step = work.stepsWhileRunning().open(subject, work.startMs);
        const answer = () => addStep(step.close(), subject, step.startMs, clock.now(), false);
        return { answer, succeed: () => answer() ?? end(work, 'success'), leave: () => end(work, 'cancelled') };
      },
      /** The titles of the last of so many seconds of rounds. */
      after(seconds) {
        let found;
        for (let passed = 0; passed < seconds; passed += 2) {
          time.advance(2000);
          found = stuckWork(gatherer.read(), never);
        }
        return found.map(({ title }) => title);
      },
      beQuick(name) {
        for (let at = 0; at < 5; at++) {
          const call = this.begin(name);
          time.advance(1);
          call.succeed();
        }
      },
    };
  }

  test('a slow success teaches patience', (t) => {
    const app = watch(t);
    const first = app.begin('GET /report');
    assert.deepEqual(app.after(20), []);
    first.succeed();
    app.begin('GET /report');
    assert.deepEqual(app.after(38), []);
    assert.deepEqual(app.after(2), ['GET /report has waited 40 s for "update stock": 1 call is still waiting']);
  });

  test('a lock that is let go teaches nothing, so the next is found as soon', (t) => {
    const app = watch(t);
    for (const _ of [1, 2]) {
      app.beQuick('PUT /stock');
      const calls = [1, 2, 3].map(() => app.begin('PUT /stock'));
      assert.deepEqual([app.after(8).length, app.after(2).length, app.after(60).length], [0, 1, 1]);
      for (const call of calls) call.succeed();
      assert.deepEqual(app.after(2), []);
    }
  });

  test('a call is followed after its client has left, until it ends', (t) => {
    const app = watch(t);
    const [stuck, slow] = [app.begin('GET /stuck'), app.begin('GET /slow')];
    app.after(2);
    stuck.leave();
    slow.leave();
    app.after(10);
    slow.answer();
    assert.deepEqual(app.after(10), ['GET /stuck has waited 22 s for "update stock": 1 call is still waiting']);
  });

  test('one client at a time, whose call is aborted after 15 s, is found in 22 s', (t) => {
    const app = watch(t);
    const host = { kind: 'http', name: 'GET', peer: 'pay:443' };
    const first = app.begin('GET /pay', host);
    app.after(14);
    first.leave();
    first.answer();
    app.begin('GET /pay', host);
    assert.deepEqual(app.after(8), ['GET /pay has waited 22 s for pay:443: 1 was given up']);
  });

  test('a blocking command, a pool and a measured function are no stuck calls', (t) => {
    const app = watch(t);
    app.begin('GET /next', { kind: 'database', name: 'BLPOP', blocks: true });
    for (const kind of ['pool', 'function', 'graphql']) app.begin(`GET /${kind}`, { kind, name: 'waiting' });
    assert.deepEqual(app.after(120), []);
  });

  test('one that is stuck is found among more than a round looks at', (t) => {
    const app = watch(t);
    for (let at = 0; at < 2900; at++) app.begin('GET /next', { kind: 'database', name: 'BLPOP', blocks: true });
    app.begin('GET /stuck');
    assert.match([...app.after(22), ...app.after(2)].join(), /^GET \/stuck .*: at least 1 call is still waiting/);
  });
});
