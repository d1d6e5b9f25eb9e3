const { port, middleware, scrape } = require('./instrumented')[process.argv[2]]();
const { cpuMicros, serve } = require('../contest');
require('node:http');

const app = require('express')();
if (middleware) app.use(middleware);
app.get('/orders/:id', (request, response) => response.json({ id: request.params.id }));
if (scrape) app.get('/metrics', scrape);

function megabytes(kind) {
  gc();
  return process.memoryUsage()[kind] / 2 ** 20;
}

const server = app.listen(0, '127.0.0.1', async () => {
  server.keepAliveTimeout = 600_000;
  serve({ cpuMicros, megabytes }, { app: server.address().port, metrics: (await port) ?? server.address().port });
});
