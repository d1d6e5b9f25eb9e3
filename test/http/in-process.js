const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { otel, start } = require('otel-actuator');
const { resetExchanges } = require('../../dist/exchanges/exchange-log');
const { resetOwnMetrics } = require('../../dist/metrics/registry');
const { HTTP_SPANS, waitFor } = require('../support/app');
const { listening } = require('../support/management');
const { localScrape } = require('../support/scrape');

const SERVER = 'http_server_request_duration_seconds_count';
const CLIENT = 'http_client_request_duration_seconds_count';

/** Starts with nothing recorded, until test `t` ends. */
function startFresh(t, options) {
  resetOwnMetrics();
  resetExchanges();
  const actuator = start({ port: false, runtimeMetrics: false, stalls: { threshold: '1h' }, ...options });
  t.after(() => actuator.stop());
  return actuator;
}

/** The spans that end from now on. */
function exportedSpans() {
  const spans = [];
  const done = async () => {};
  otel.use({ spanProcessors: [{ onStart() {}, onEnd: (span) => spans.push(span), forceFlush: done, shutdown: done }] });
  return spans;
}

/** Listens on loopback until test `t` ends, and gives the origin. */
async function serve(t, handler) {
  const server = typeof handler === 'function' ? http.createServer(handler) : handler;
  return `http://127.0.0.1:${await listening(t, server)}`;
}

/** Sends `path` exactly as given: `{ status, headers, body }`. */
async function send(origin, path, { body, ...options } = {}) {
  const [response] = await once(http.request(origin, { path, agent: false, ...options }).end(body), 'response');
  const text = Buffer.concat(await response.toArray()).toString();
  return { status: response.statusCode, headers: response.headers, body: text };
}

function connect(origin, text) {
  const socket = net.connect(new URL(origin).port, '127.0.0.1').on('error', () => {});
  socket.write(text);
  return socket;
}

/** Waits until these series add up to `count`, and gives that scrape. */
function counted(name, labels, count = 1) {
  let last;
  return waitFor(
    async () => {
      last = await localScrape();
      return last.value(name, labels) === count && last;
    },
    () => `${count} of ${JSON.stringify(labels)} in ${JSON.stringify(last.all(name).filter(({ value }) => value > 0))}`,
    15_000,
  );
}

/** The server spans are those of instrumentation-http, with the differences that docs/http.md lists. */
const STOCK_SPANS = HTTP_SPANS === 'instrumentation';

module.exports = { CLIENT, SERVER, STOCK_SPANS, connect, counted, exportedSpans, send, serve, startFresh };
