import type { AddressInfo } from 'node:net';
import express, { type ErrorRequestHandler } from 'express';
import { start, startup } from 'otel-actuator';
import { addIncidents } from './incidents';
import { flags } from './management';
import { BadInput, Calculator, Greeter } from './services';

// Under the preload this is the instance that is already running.
const actuator = start();

const greeter = new Greeter();
const calculator = new Calculator();
const app = express();

const refuseBadInput: ErrorRequestHandler = (error, _request, response, next) => {
  if (error instanceof BadInput) response.status(400).json({ error: error.message });
  else next(error);
};

startup.step('routes', { framework: 'express' }, () => {
  app.get('/greeting', ({ query }, response) => {
    const name = typeof query.name === 'string' && query.name !== '' ? query.name : 'World';
    response.json(greeter.greet(flags.get('shout') ? name.toUpperCase() : name));
  });
  app.get('/calculation/sqrt/:value', ({ params }, response) => response.json(calculator.sqrt(params.value)));
  app.get('/calculation/power', ({ query }, response) => response.json(calculator.power(query.base, query.exponent)));
  addIncidents(app);
  app.use(refuseBadInput);
});

const server = app.listen(Number(process.env.PORT ?? 8080), '127.0.0.1', async (error) => {
  if (error) throw error;
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  console.log(`listening on ${origin}\n  ${origin}/greeting?name=Ada\n  ${origin}/calculation/sqrt/16`);
  const { port } = await actuator.ready;
  if (port === undefined) return;
  for (const path of ['actuator/ui', 'metrics', 'readiness', 'actuator'])
    console.log(`  http://127.0.0.1:${port}/${path}`);
});
