const assert = require('node:assert/strict');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { reportLimit, spawnWorker } = require('../contest');
const { get } = require('../load');

const [SOCKETS, PER_SOCKET] = [100, 100];

async function reportHold(work, stepsEach) {
  const worker = await spawnWorker('stuck.js', stepsEach);
  try {
    // Pipelined, so that it needs few file descriptors.
    for (let at = 0; at < SOCKETS; at++) {
      const socket = net.connect(worker.ready.app, '127.0.0.1').on('error', () => {});
      socket.write('GET /orders/7?token=secret HTTP/1.1\r\nHost: shop\r\n\r\n'.repeat(PER_SOCKET));
    }
    while ((await worker.ask('stuck')) < SOCKETS * PER_SOCKET) await sleep(100);
    // Loads the endpoint's code.
    await get(worker.ready.management, '/actuator/active?limit=1');
    await worker.ask('watchLoop');
    for (const limit of [100, 100, 100, 1000, 1000]) {
      const answer = JSON.parse(await get(worker.ready.management, `/actuator/active?limit=${limit}`, true));
      assert.equal(answer.total, SOCKETS * PER_SOCKET);
      assert.ok(answer.work[0].waitingOn.length > 0);
    }
    reportLimit(`${work}: longest hold of the event loop`, 'ms', await worker.ask('longestHold'), 20);
  } finally {
    worker.stop();
  }
}

module.exports = async () => {
  await reportHold('`active` with 10,000 requests stuck', 0);
  await reportHold('the same with 40 steps of 1.4 KB each', 40);
};
