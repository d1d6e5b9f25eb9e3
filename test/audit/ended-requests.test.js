const assert = require('node:assert/strict');
const { test } = require('node:test');
const { setTimeout: sleep } = require('node:timers/promises');
const { audit, audited, currentRequest } = require('otel-actuator');
const { connect, send, serve, startFresh } = require('../http/in-process');
const { waitFor } = require('../support/app');

/** Runs `work` in a request of Ada's, and gives its result. `visit` makes the request. */
async function inRequest(t, work, visit = (origin) => send(origin, '/')) {
  startFresh(t, { stalls: { threshold: '1m' } });
  let result;
  const origin = await serve(t, (request, response) => {
    currentRequest().setPrincipal('ada');
    result = [work(request, response)];
  });
  await visit(origin);
  return (await waitFor(() => result))[0];
}

const principalOf = async (options) => (await audit.record('DONE', {}, options)).principal;
const nobodys = () => waitFor(() => currentRequest() === undefined);

test("what outlives a request is nobody's, unless it names the request", async (t) => {
  await inRequest(t, async (request, response) => {
    const began = audited('SLOW', nobodys)();
    response.end();
    await began;
    const { principal, url, clientAddress, traceId } = await audit.record('PURGE');
    assert.deepEqual([principal, url, clientAddress, traceId], [undefined, undefined, undefined, undefined]);
    assert.equal(await principalOf({ request }), 'ada');
    assert.equal((await audit.find({ type: 'SLOW' })).events[0].principal, 'ada');
  });
});

test("the response's listeners and a handler's last lines still have the request", async (t) => {
  const principals = await inRequest(t, async (_request, response) => {
    const heard = ['finish', 'close'].map(
      (event) =>
        new Promise((resolve) =>
          response.on(event, () => {
            Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 250);
            resolve(currentRequest().principal);
          }),
        ),
    );
    response.end();
    return [...(await Promise.all(heard)), await sleep(10).then(principalOf)];
  });
  assert.deepEqual(principals, ['ada', 'ada', 'ada']);
});

test('a client that leaves does not take its name off the work, until the app has answered', async (t) => {
  let socket;
  const work = async (_request, response) => {
    await new Promise((resolve) => response.on('close', resolve) && socket.destroy());
    await sleep(400);
    const during = await principalOf();
    response.end();
    const after = await principalOf();
    await nobodys();
    return [during, after];
  };
  const visit = (origin) => {
    socket = connect(origin, 'DELETE / HTTP/1.1\r\nhost: a\r\n\r\n');
  };
  assert.deepEqual(await inRequest(t, work, visit), ['ada', 'ada']);
});
