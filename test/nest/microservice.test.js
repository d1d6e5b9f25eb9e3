const assert = require('node:assert/strict');
const path = require('node:path');
const { test } = require('node:test');
const Redis = require('ioredis');
const { runApp, waitFor } = require('../support/app');
const { startRedis } = require('../support/database-servers');
const { needs } = require('../support/programs');

const FIXTURE = path.join(__dirname, 'fixtures', 'microservice.cjs');
const env = { ACTUATOR_SHUTDOWN_GRACEFUL: 'true', ACTUATOR_SHUTDOWN_TIMEOUT: '5m' };

for (const kind of ['module', 'plain', 'hybrid']) {
  test(
    `a microservice on Redis ends its handlers before its providers close: ${kind}`,
    needs('redis-server'),
    async (t) => {
      const { port } = await startRedis(t);
      const [sender, receiver] = [0, 1].map(() => new Redis(port, '127.0.0.1').on('error', () => {}));
      const replies = [];
      await receiver.on('message', (_, text) => replies.push(JSON.parse(text).response)).subscribe('ask.reply');
      const send = (pattern, id) => sender.publish(pattern, JSON.stringify({ pattern, data: {}, id }));
      // Messages keep coming, so there is never a moment at which no handler runs.
      const ticking = setInterval(() => send('tick').catch(() => {}), 20);
      t.after(() => [clearInterval(ticking), sender.disconnect(), receiver.disconnect()]);

      const app = await runApp(t, FIXTURE, { args: [kind, port], env, server: kind === 'hybrid' });
      await waitFor(async () => (await sender.pubsub('CHANNELS')).length === 4);
      await Promise.all([send('ask', '1'), send('tell')]);
      await waitFor(() => app.stdout.match(/began/g).length === 3);
      app.child.kill('SIGTERM');
      assert.deepEqual(await app.exited, { code: 0, signal: null }, app.stderr);
      const lines = app.stdout.match(/(?<=^> ).*/gm).slice(3);
      assert.deepEqual(lines.slice(0, 3).sort(), ['ask ended', 'tell ended', 'tellToo ended']);
      assert.deepEqual(lines.slice(3), ['destroy']);
      await waitFor(() => replies.includes('ask'));
      assert.doesNotMatch(app.stderr, /failed|is up|in time/);
    },
  );
}
