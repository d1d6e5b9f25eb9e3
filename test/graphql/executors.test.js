const assert = require('node:assert/strict');
const { once } = require('node:events');
const { describe, test } = require('node:test');
const { exchanges } = require('otel-actuator');
const { ambientWork } = require('../../dist/work/current');
const { callFailed } = require('../../dist/work/steps');
const { WorkRecord } = require('../../dist/work/work');
const { frames } = require('../../dist/tracing/frames');
const { SERVER, connect, counted, exportedSpans, send, serve, startFresh } = require('../http/in-process');
const { runScript, waitFor } = require('../support/app');
const { localScrape } = require('../support/scrape');
const { operationsIn } = require('./operations');

const SDL = `
  type Query { ok(n: Int): Int, later: Int, broken: Int, run: Int }
  type Subscription { ticks: Int, closed: Int }`;
const rootValue = {
  ok: () => 1,
  later: async () => 1,
  broken: () => Promise.reject(new RangeError('out of stock')),
  run: (_args, context) => context.run(),
  async *ticks() {
    yield* [{ ticks: 1 }, { ticks: 2 }];
  },
  closed: () => Promise.reject(new RangeError('closed')),
};

/** graphql 17 has its channels where Node has `getBuiltinModule`. */
const HAS_17 = process.getBuiltinModule !== undefined;
const EXECUTORS = {
  'graphql 16': ['graphql', 'graphql'],
  'graphql 17': ['graphql17', 'graphql17'],
  "Yoga's executor": ['graphql', '@graphql-tools/executor'],
};

async function operations() {
  const scrape = await localScrape();
  assert.equal(scrape.value('actuator_errors_total'), undefined);
  return operationsIn(scrape);
}

for (const [title, [language, executorName]] of Object.entries(EXECUTORS)) {
  describe(title, { skip: language === 'graphql17' && !HAS_17 }, () => {
    const call = (entry, source, more) => {
      const { buildSchema, parse } = require(language);
      return require(executorName)[entry]({ schema: buildSchema(SDL), document: parse(source), rootValue, ...more });
    };
    const running = (source, run) => call('execute', source, { contextValue: { run } });

    test('operations are timed, and a plain result stays plain', async (t) => {
      startFresh(t);
      assert.equal(call('execute', 'query Plain { ok }').data.ok, 1);
      assert.equal(call('executeSync', 'query Plain { ok }').data.ok, 1);
      assert.equal((await call('execute', '{ later }')).data.later, 1);
      assert.equal((await call('execute', 'query Broken { ok broken }')).errors[0].message, 'out of stock');
      call('execute', 'query Bad($n: Int) { ok(n: $n) }', { variableValues: { n: 'x' } });
      call('execute', 'query A { ok }', { operationName: 'Missing' });
      assert.throws(() => call('execute', 'query Thrown { ok }', { schema: {} }));
      assert.deepEqual(await operations(), {
        'query Plain success': 2,
        'query anonymous success': 1,
        'query Broken error': 1,
        'unknown INVALID error': 2,
        'query Thrown error': 1,
      });
    });

    test('a subscription counts once, and not for each event', async (t) => {
      startFresh(t);
      const ticks = [];
      for await (const { data } of await call('subscribe', 'subscription Ticks { ticks }')) ticks.push(data.ticks);
      await call('subscribe', 'subscription Closed { closed }');
      assert.deepEqual(ticks, [1, 2]);
      assert.deepEqual(await operations(), { 'subscription Ticks success': 1, 'subscription Closed error': 1 });
    });

    test("a resolver's executions are part of its operation while that runs; those beside it are not", async (t) => {
      startFresh(t);
      let afterwards;
      const outer = running('query Outer { run }', async () => {
        await new Promise(setImmediate);
        await call('execute', 'query Inner { broken }');
        afterwards = outer.then(() => call('execute', 'query Afterwards { ok }'));
      });
      await Promise.all([outer, call('execute', 'query Beside { later }')]);
      await afterwards;
      const expected = { 'query Outer success': 1, 'query Beside success': 1, 'query Afterwards success': 1 };
      assert.deepEqual(await operations(), expected);
    });

    test('an operation is an open step, names its work, and announces only a fault', async (t) => {
      startFresh(t);
      const failures = [];
      t.after(
        callFailed.add(({ subject, error, work }) => failures.push([subject.name, error.message, work.operation])),
      );
      let seen;
      const url = await serve(t, async (_request, response) => {
        await running('query Orders { run broken }', () => {
          seen = ambientWork().steps.opened.list();
        });
        call('execute', 'query Bad($n: Int) { ok(n: $n) }', { variableValues: { n: 'x' } });
        response.end();
      });
      await send(url, '/');
      await counted(SERVER, { status: 'success' });
      assert.deepEqual(
        seen.map(({ subject }) => `${subject.kind}: ${subject.name}`),
        ['graphql: query Orders'],
      );
      assert.deepEqual(failures, [['query Orders', 'out of stock', 'query Orders']]);
    });

    test('a job has operations of its own, also when a resolver starts it', async (t) => {
      startFresh(t);
      const job = Object.assign(new WorkRecord(), { kind: 'job', name: 'report' });
      await running('query Outer { run }', async () => {
        await frames.run({ ...frames.getStore(), work: job }, () => call('execute', 'query Report { broken }'));
      });
      assert.deepEqual(await operations(), { 'query Outer success': 1, 'query Report error': 1 });
      const [{ name, errors }] = job.steps.rows;
      assert.deepEqual([job.operation, job.outcome, name, errors], ['query Report', 'success', 'query Report', 1]);
    });

    test('graphql: false times nothing, and nor does a stopped actuator', async (t) => {
      await startFresh(t).stop();
      await call('execute', '{ later }');
      assert.deepEqual(await operations(), {});
      startFresh(t, { graphql: false });
      await call('execute', '{ later }');
      assert.deepEqual(await operations(), {});
    });
  });
}

test('an aborted operation is cancelled, and its rejection is unhandled only if it is so without us', async () => {
  const script = `
    process.on('unhandledRejection', (error) => console.log('unhandled', error.name));
    const run = (language, executor, option, isCaught) => {
      const { buildSchema, parse } = require(language);
      const leaving = new AbortController();
      const result = require(executor).execute({
        schema: buildSchema('type Query { stuck: Int }'),
        document: parse('{ stuck }'),
        rootValue: { stuck: () => new Promise(setImmediate) },
        [option]: leaving.signal,
      });
      if (isCaught) result.catch((error) => console.log('caught', error.name));
      leaving.abort();
      return new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
    };
    (async () => {
      for (const isCaught of [true, false]) {
        await run('graphql', '@graphql-tools/executor', 'signal', isCaught);
        if (${HAS_17}) await run('graphql17', 'graphql17', 'abortSignal', isCaught);
      }
      const scrape = await require('./support/scrape').localScrape();
      console.error(JSON.stringify(require('./graphql/operations').operationsIn(scrape)));
    })();`;
  const [ours, alone] = await Promise.all([runScript(script), runScript(script, { preload: false })]);
  assert.match(alone.stdout, /^caught.*unhandled/s);
  assert.equal(ours.stdout, alone.stdout);
  assert.match(ours.stderr, new RegExp(`{"query anonymous cancelled":${HAS_17 ? 4 : 2}}`));
});

test("a resolver's error changes neither the status nor the error_type of its request, nor its span", async (t) => {
  const spans = exportedSpans();
  startFresh(t);
  const { buildSchema, graphql } = require('graphql');
  const url = await serve(t, async (request, response) => {
    await graphql({ schema: buildSchema(SDL), source: '{ broken }', rootValue });
    if (request.url === '/500') response.writeHead(500).end();
    else response.write('begun');
  });
  await send(url, '/500');
  const socket = connect(url, 'GET /leaves HTTP/1.1\r\nHost: x\r\n\r\n');
  await once(socket, 'data');
  socket.destroy();
  const scrape = await counted(SERVER, {}, 2);
  assert.equal(scrape.value(SERVER, { status: 'error', error_type: '500' }), 1);
  assert.equal(scrape.value(SERVER, { status: 'cancelled' }), 1);
  assert.deepEqual(
    (await exchanges.find()).map(({ error }) => error.message),
    ['out of stock', 'out of stock'],
  );
  const failed = await waitFor(() => spans.find(({ attributes }) => attributes['url.path'] === '/500'));
  assert.deepEqual([failed.status.message, failed.events], [undefined, []]);
});

test('a plugin ends the timing of other servers, unless graphql is true; each operation counts once', async () => {
  const script = `
    const { ApolloServer } = require('@apollo/server');
    const { buildSchema, graphql } = require('graphql');
    const given = { schema: buildSchema('type Query { later: Int }'), rootValue: { later: async () => 1 } };
    (async () => {
      await graphql({ ...given, source: 'query Before { later }' });
      const server = new ApolloServer({ ...given, plugins: [require('otel-actuator').graphqlPlugin()] });
      const source = 'query A { later }';
      await Promise.all([server.executeOperation({ query: source }), graphql({ ...given, source })]);
      const scrape = await require('./support/scrape').localScrape();
      console.log(JSON.stringify(require('./graphql/operations').operationsIn(scrape)));
    })();`;
  const runs = await Promise.all([{}, { ACTUATOR_GRAPHQL: 'true' }].map((env) => runScript(script, { env })));
  assert.deepEqual(
    runs.map(({ stdout }) => JSON.parse(stdout)),
    [1, 2].map((count) => ({ 'query Before success': 1, 'query A success': count })),
  );
});

test('names are bounded, in the timer and in the work', async (t) => {
  startFresh(t);
  const { buildSchema, graphqlSync } = require('graphql');
  const schema = buildSchema(SDL);
  for (let n = 0; n < 200; n++) graphqlSync({ schema, source: `query N${n} { ok }`, rootValue });
  const url = await serve(t, (_request, response) => {
    graphqlSync({ schema, source: 'query Late { ok }', rootValue });
    response.end(ambientWork().operation);
  });
  assert.equal((await send(url, '/')).body, 'query OTHER');
  const counts = await operations();
  assert.deepEqual([Object.keys(counts).length, counts['query OTHER success']], [201, 1]);
});

test('an app that requires no executor loads no descriptor, and no Yoga', async () => {
  const { stdout } = await runScript(`
    require('@whatwg-node/server');
    setImmediate(() => console.log(Object.keys(require.cache).filter((file) => /graphql.(executors|execution|imported|index)/.test(file))));`);
  assert.equal(stdout, '[]\n');
});

test('an execute that was taken before start() is not timed in silence', async () => {
  const { stdout, stderr } = await runScript(
    `const graphql = require('graphql');
    const { execute } = graphql;
    require('otel-actuator').start({ port: false });
    const args = { schema: graphql.buildSchema('type Query { ok: Int }'), document: graphql.parse('{ ok }') };
    graphql.execute(args);
    require('graphql/execution/execute').buildExecutionContext(args);
    console.error('so far so good');
    console.log(JSON.stringify(execute(args)));`,
    { preload: false },
  );
  assert.equal(stdout, '{"data":{"ok":null}}\n');
  assert.match(
    stderr,
    /^so far so good\n.*GraphQL operations are not timed, since their server was loaded before start/,
  );
});
