const http = require('node:http');
const { exchanges } = require('otel-actuator');
const { resetExchanges } = require('../../dist/exchanges/exchange-log');
const { serve } = require('../http/in-process');
const { waitFor } = require('../support/app');
const { call, started } = require('../support/management');

/** A downstream in this process, whose requests are in no list. It answers only `/quick`, `/status/N` and `/big`. */
async function downstream(t) {
  const waiting = [];
  const origin = await serve(t, (request, response) => {
    const [, what, status] = request.url.split(/[/?]/).slice(1);
    if (what === 'quick') response.end('ok');
    else if (what === 'status') response.writeHead(Number(status)).end();
    else if (what === 'big') response.writeHead(Number(status ?? 200)).write(Buffer.alloc(8e6));
    else if (what === 'head') response.flushHeaders();
    else waiting.push(response);
  });
  return { url: `${origin}/down`, peer: new URL(origin).host, waiting };
}

/** Starts us and an app with these routes until test `t` ends. A handler that returns is answered for. */
async function stage(t, routes, options = {}) {
  resetExchanges();
  const { port, lines } = await started(t, {
    runtimeMetrics: false,
    findings: false,
    ...options,
    http: { routes: Object.keys(routes), ignore: ['/down/**'], ...options.http },
  });
  const origin = await serve(t, async (request, response) => {
    const route = Object.keys(routes).find((route) => request.url.startsWith(route.split(':')[0]));
    await routes[route](request, response);
    if (!response.headersSent) response.end();
  });
  const get = (path, headers) => call(port, `/actuator/${path}`, { headers });
  return {
    origin,
    lines,
    get,
    read: async (path) => (await get(path)).body,
    /** Sends a request. Destroying what it returns is giving up. */
    begin: (path) => http.get(origin + path, { agent: false }, (response) => response.resume()).on('error', () => {}),
    exchangeOf: (route) => waitFor(async () => (await exchanges.find({ route }))[0], `an exchange of ${route}`),
  };
}

const never = () => new Promise(() => {});

module.exports = { downstream, never, stage };
