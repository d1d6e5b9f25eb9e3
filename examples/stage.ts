// Stages the three incidents in the running example: node examples/dist/stage.js [origin]
import { setTimeout as sleep } from 'node:timers/promises';

const origin = process.argv[2] ?? `http://127.0.0.1:${process.env.PORT ?? 8080}`;

async function send(path: string, times: number, pauseMs: number, method = 'GET'): Promise<void> {
  for (let sent = 0; sent < times; sent++) {
    await (await fetch(origin + path, { method })).arrayBuffer();
    await sleep(pauseMs);
  }
}

async function stage(): Promise<void> {
  console.log('A query in a loop: GET /orders');
  await Promise.all([send('/orders', 15, 100), send('/greeting', 60, 50)]);
  // The first stall starts the watchdog, which takes the stack of the second.
  console.log('A handler that blocks for 3 s, twice: GET /report');
  await send('/report', 2, 1500);
  console.log('A route that throws for 5% of calls: POST /payments');
  await Promise.all([send('/payments', 200, 15, 'POST'), send('/greeting', 60, 50)]);
  console.log('Done. Open the status page.');
}

stage().catch((error: Error) => {
  console.error(`${origin} did not answer (${error.cause ?? error.message}); start the example with npm start`);
  process.exitCode = 1;
});
