const assert = require('node:assert/strict');
const { describe, test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { ApolloServer } = require('@apollo/server');
const { startStandaloneServer } = require('@apollo/server/standalone');
const { GraphQLError, parse } = require('graphql');
const { createSchema, createYoga, useExecutionCancellation } = require('graphql-yoga');
const { currentRequest, exchanges, graphqlPlugin } = require('otel-actuator');
const { blocksIn } = require('../docs/pages');
const { SERVER, counted, send, serve, startFresh } = require('../http/in-process');
const { localScrape } = require('../support/scrape');

const COUNT = 'graphql_operation_duration_seconds_count';
const typeDefs = `
  type Query { ok(n: Int): Int, need(n: Int!): Int, slow: Int, broken: Int, own: Int, refuse(code: String, status: Int): Int }
  type Mutation { save: Int }
  type Subscription { ticks: Int, closed: Int }`;
const raise = (error) => {
  throw error;
};
const resolvers = {
  Query: {
    ok: () => 1,
    slow: () => sleep(300, 1),
    broken: async () => raise(new RangeError('out of stock')),
    own() {
      currentRequest().setError(new EvalError('mine'));
      throw new RangeError('later');
    },
    refuse: (_, { code, status }) => raise(new GraphQLError('no', { extensions: { code, http: { status } } })),
  },
  Mutation: { save: () => 1 },
  Subscription: {
    ticks: {
      async *subscribe() {
        yield* [1, 2];
      },
      resolve: (tick) => (tick === 2 ? raise(new RangeError('second')) : tick),
    },
    closed: { subscribe: () => raise(new RangeError('closed')) },
  },
};

async function listen(t, server, context) {
  const { url } = await startStandaloneServer(server, { listen: { port: 0, host: '127.0.0.1' }, context });
  t.after(() => server.stop());
  return url;
}

const SERVERS = {
  apollo(t, plugins, context) {
    const options = { allowBatchedHttpRequests: true, includeStacktraceInErrorResponses: false };
    const formatError = ({ extensions }) => ({ message: 'masked', extensions });
    return listen(t, new ApolloServer({ typeDefs, resolvers, plugins, formatError, ...options }), context);
  },
  yoga(t, plugins, context) {
    const schema = createSchema({ typeDefs, resolvers });
    return serve(t, createYoga({ schema, plugins, context, batching: true, logging: false }));
  },
};

async function post(url, body, headers) {
  const { status, body: text } = await send(url, '/graphql', {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(typeof body === 'string' ? { query: body } : body),
  });
  return { status, text };
}

/** What is recorded once `requests` are: operations as `type name status`, and the exchanges in order. */
async function recorded(requests) {
  const scrape = await counted(SERVER, {}, requests);
  assert.equal(scrape.value('actuator_errors_total'), undefined);
  const series = scrape.all(COUNT).filter(({ value }) => value > 0);
  const key = ({ graphql_operation_type: type, graphql_operation_name: name, status }) => `${type} ${name} ${status}`;
  const operations = Object.fromEntries(series.map(({ labels, value }) => [key(labels), value]));
  return { scrape, operations, kept: (await exchanges.find()).reverse() };
}

const REFUSED = [
  'query A { ok(n: "hunter2") }',
  'query B { ok "hunter2" }',
  'query C { missing }',
  { query: 'query D($n: Int) { ok(n: $n) }', variables: { n: 'hunter2' } },
  { query: 'query E { ok }', operationName: 'F' },
  'query G { ok } query H { ok }',
  'query I($n: Int!) { need(n: $n) }',
];

for (const [kind, create] of Object.entries(SERVERS)) {
  const begin = (t, options, settings, context) => {
    startFresh(t, settings);
    return create(t, [graphqlPlugin(options)], context);
  };

  describe(kind, () => {
    test("the manual's sample times operations by type and name", async (t) => {
      startFresh(t);
      const { code } = blocksIn('js').find(({ code }) => code.includes('graphqlPlugin()') && code.includes(kind));
      const run = new Function(
        'require',
        'typeDefs',
        'resolvers',
        `${code}; return ${{ apollo: 'server', yoga: 'yoga' }[kind]}`,
      );
      const url = await (kind === 'apollo' ? listen : serve)(t, run(require, typeDefs, resolvers));
      await post(url, 'query Slow { slow }');
      await post(url, '{ ok }');
      await post(url, '{ ok }');
      await post(url, { query: 'query A { ok } mutation B { save }', operationName: 'B' });
      const { scrape, operations, kept } = await recorded(4);
      assert.deepEqual(operations, { 'query Slow success': 1, 'query anonymous success': 2, 'mutation B success': 1 });
      assert.ok(scrape.value('graphql_operation_duration_seconds_sum', { graphql_operation_name: 'Slow' }) > 0.29);
      const rows = kept.map(({ spans }) => spans.map(({ name }) => name).join());
      assert.deepEqual(rows, ['query Slow', 'query', 'query', 'mutation B']);
    });

    test('a throwing resolver fails its own operation of a batch, and the request, with the unmasked error', async (t) => {
      const url = await begin(t);
      await post(url, [{ query: 'query A { ok broken }' }, { query: 'query B { ok }' }, { query: '{ missing }' }]);
      await post(url, 'query C { own }');
      const { scrape, operations, kept } = await recorded(2);
      const expected = { 'query A error': 1, 'query B success': 1, 'unknown INVALID error': 1, 'query C error': 1 };
      assert.deepEqual(operations, expected);
      assert.equal(scrape.value(SERVER, { status: 'error', error_type: 'RangeError' }), 1);
      assert.deepEqual(
        kept.map(({ error }) => error.message),
        ['out of stock', 'mine'],
      );
    });

    test("a client's error fails nothing", async (t) => {
      const url = await begin(t, { successIf: (error) => error instanceof RangeError });
      await post(url, 'query A { refuse(code: "FORBIDDEN") }');
      await post(url, 'query A { refuse(status: 409) }');
      await post(url, 'query A { broken }');
      await post(url, { query: 'query A($n: Int = 1) { need(n: $n) }', variables: { n: null } });
      await post(url, 'query B { refuse(code: "FORBIDDEN") other: refuse(code: "DOWN") }');
      const { operations, kept } = await recorded(5);
      assert.deepEqual(operations, { 'query A success': 4, 'query B error': 1 });
      assert.deepEqual(
        kept.map(({ outcome }) => outcome),
        ['success', 'success', 'success', 'success', 'error'],
      );
      assert.equal(kept[0].error.message, 'no');
    });

    test('refused operations take no name, fail no request and leave no value; names are bounded', async (t) => {
      const url = await begin(t, { maxNames: 2 });
      for (const body of REFUSED) await post(url, body);
      for (const name of ['W', 'X'.repeat(500), 'Y', 'Z', 'W']) await post(url, `query ${name} { ok }`);
      const { scrape, operations, kept } = await recorded(REFUSED.length + 5);
      assert.deepEqual(operations, {
        'unknown INVALID error': REFUSED.length,
        'query W success': 2,
        [`query ${'X'.repeat(128)} success`]: 1,
        'query OTHER success': 2,
      });
      assert.equal(scrape.value('actuator_dropped_total', { kind: 'graphql_operation_names' }), 2);
      assert.equal(scrape.value(SERVER, { status: 'success' }), REFUSED.length + 5);
      assert.doesNotMatch(JSON.stringify(kept), /hunter2/);
      assert.match(kept[1].error.message, /^Syntax Error at line 1, column 14/);
      assert.match(kept[2].error.message, /^Cannot query field "missing"/);
    });

    test('a context function that throws is in the exchange', async (t) => {
      await post(await begin(t, {}, {}, async () => raise(new RangeError('no pool'))), 'query A { ok }');
      const { operations, kept } = await recorded(1);
      assert.deepEqual(operations, kind === 'yoga' ? { 'query A error': 1 } : { 'unknown UNKNOWN error': 1 });
      assert.deepEqual([kept[0].outcome, kept[0].error.message], ['error', 'no pool']);
    });

    test('a context function that refuses the client fails the operation, and not the request', async (t) => {
      const refusal = new GraphQLError('who?', { extensions: { http: { status: 401 } } });
      const { status } = await post(await begin(t, {}, {}, async () => raise(refusal)), 'query A { ok }');
      const { operations, kept } = await recorded(1);
      assert.deepEqual([status, operations, kept[0].outcome], [401, { 'unknown INVALID error': 1 }, 'success']);
    });

    test('without spans, the request is found in the context', async (t) => {
      await post(await begin(t, {}, { http: { spans: false } }, async ({ req }) => ({ req })), '{ broken }');
      await counted(SERVER, { status: 'error', error_type: 'RangeError' });
    });

    test('the answers are those of the server alone, also when successIf throws', async (t) => {
      const [ours, alone] = [await begin(t, { successIf: () => raise(new Error('oops')) }), await create(t, [])];
      for (const body of ['{ ok }', '{ ok broken }', [{ query: '{ ok }' }, {}], {}, ...REFUSED]) {
        assert.deepEqual(await post(ours, body), await post(alone, body));
      }
      assert.equal((await localScrape()).value(COUNT, { graphql_operation_name: 'anonymous', status: 'error' }), 1);
    });
  });
}

test("the miss of Apollo's persisted queries is no operation", async (t) => {
  startFresh(t);
  const url = await SERVERS.apollo(t, [graphqlPlugin()]);
  const { text } = await post(url, { extensions: { persistedQuery: { version: 1, sha256Hash: 'a'.repeat(64) } } });
  assert.match(text, /PERSISTED_QUERY_NOT_FOUND/);
  assert.deepEqual((await recorded(1)).operations, {});
});

const down = () => raise(new RangeError('store down'));
const FAILING_PLUGINS = {
  yoga: [
    { onRequestParse: down },
    { onParams: down },
    { onParams: async () => down() },
    { onEnveloped: down },
    { onParse: down },
    { onValidate: down },
    { onContextBuilding: down },
    { onExecute: down },
    { onExecute: () => ({ onExecuteDone: down }) },
    { onExecutionResult: async () => down() },
  ],
  apollo: [
    { requestDidStart: down },
    { requestDidStart: async () => ({ didResolveSource: down }) },
    { requestDidStart: async () => ({ didResolveOperation: down }) },
    { requestDidStart: async () => ({ executionDidStart: async () => ({ executionDidEnd: down }) }) },
  ],
};

for (const [kind, failing] of Object.entries(FAILING_PLUGINS)) {
  test(`${kind}: a plugin that throws, before ours or after it, fails the operation with its own error`, async (t) => {
    startFresh(t);
    t.mock.method(console, 'error', () => {});
    let sent = 0;
    for (const plugin of failing) {
      const alone = await post(await SERVERS[kind](t, [plugin]), '{ ok }');
      await counted(SERVER, {}, ++sent);
      for (const plugins of [
        [plugin, graphqlPlugin()],
        [graphqlPlugin(), plugin],
      ]) {
        const before = (await localScrape()).value(COUNT, { status: 'error' }) ?? 0;
        assert.deepEqual(await post(await SERVERS[kind](t, plugins), '{ ok }'), alone);
        const { scrape, kept } = await recorded(++sent);
        const what = String(Object.entries(plugin));
        assert.deepEqual(
          [scrape.value(COUNT), scrape.value(COUNT, { status: 'error' })],
          [before + 1, before + 1],
          what,
        );
        assert.deepEqual([kept.at(-1).outcome, kept.at(-1).error.message], ['error', 'store down'], what);
      }
    }
  });

  test(`${kind}: a request with no operation in it is refused`, async (t) => {
    startFresh(t);
    const url = await SERVERS[kind](t, [graphqlPlugin()]);
    for (const body of [{}, { query: '{ ok }', variables: 7 }]) await post(url, body);
    const { operations, scrape } = await recorded(2);
    assert.deepEqual(operations, { 'unknown INVALID error': 2 });
    assert.equal(scrape.value(SERVER, { status: 'success' }), 2);
  });
}

test("Yoga's persisted queries: a miss is no operation, and a failing store fails only its own of a batch", async (t) => {
  startFresh(t);
  const persisted = {
    async onParams({ params }) {
      if (params.extensions?.id === 'down') down();
      if (params.extensions) raise(new GraphQLError('miss', { extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' } }));
    },
  };
  const url = await SERVERS.yoga(t, [persisted, graphqlPlugin()]);
  await post(url, [{ extensions: { id: 'new' } }, { extensions: { id: 'down' } }, { query: 'query A { ok }' }]);
  const { operations, kept } = await recorded(1);
  assert.deepEqual(operations, { 'unknown UNKNOWN error': 1, 'query A success': 1 });
  assert.equal(kept[0].error.type, 'RangeError');
});

test('the errors in the answer of an Apollo plugin count', async (t) => {
  startFresh(t);
  const body = { kind: 'single', singleResult: { errors: [{ message: 'overloaded' }] } };
  const shedding = {
    requestDidStart: async () => ({ responseForOperation: async () => ({ http: { headers: new Map() }, body }) }),
  };
  await post(await SERVERS.apollo(t, [graphqlPlugin(), shedding]), 'query A { ok }');
  assert.deepEqual((await recorded(1)).operations, { 'query A error': 1 });
});

test('a subscription is timed until it is set up, and a later error fails its request', async (t) => {
  startFresh(t);
  const url = await SERVERS.yoga(t, [graphqlPlugin()]);
  const { text } = await post(url, 'subscription A { ticks }', { accept: 'text/event-stream' });
  await post(url, 'subscription B { closed }', { accept: 'text/event-stream' });
  assert.match(text, /"ticks":1/);
  const { operations, kept } = await recorded(2);
  assert.deepEqual(operations, { 'subscription A success': 1, 'subscription B error': 1 });
  assert.deepEqual(
    kept.map(({ error }) => error.message),
    ['second', 'closed'],
  );
});

test('an operation that Yoga aborts is cancelled', async (t) => {
  startFresh(t);
  const leaving = new AbortController();
  const plugins = [graphqlPlugin(), useExecutionCancellation(), { onExecute: () => leaving.abort() }];
  const url = await SERVERS.yoga(t, plugins);
  await assert.rejects(
    send(url, `/graphql?query=${encodeURIComponent('query A { slow }')}`, { signal: leaving.signal }),
  );
  await counted(COUNT, { graphql_operation_name: 'A', status: 'cancelled' });
});

test('operations outside HTTP, as over a WebSocket, are timed', async (t) => {
  startFresh(t);
  const yoga = createYoga({
    schema: createSchema({ typeDefs, resolvers }),
    plugins: [graphqlPlugin()],
    logging: false,
  });
  const { schema, execute, contextFactory } = yoga.getEnveloped({});
  const contextValue = await contextFactory();
  for (const query of ['query A { ok }', 'query A { broken }'])
    await execute({ schema, contextValue, document: parse(query) });
  await counted(COUNT, { graphql_operation_name: 'A', status: 'success' });
  await counted(COUNT, { graphql_operation_name: 'A', status: 'error' });
});

test('bad options are named together', () => {
  assert.throws(() => graphqlPlugin({ maxNames: -1, successIf: true, max: 1 }), /"max".*maxNames.*-1.*successIf.*true/);
});
