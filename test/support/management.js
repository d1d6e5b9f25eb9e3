const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');
const { setLogger, start } = require('otel-actuator');

/** Starts the package in this process until test `t` ends. `lines` collects its log. */
async function started(t, options = {}) {
  const lines = [];
  const keep = (line) => lines.push(line);
  setLogger({ info: keep, warn: keep, error: keep });
  const actuator = start({ port: 0, stalls: { threshold: '1h' }, ...options });
  t.after(() => actuator.stop());
  return { ...(await actuator.ready), lines, stop: actuator.stop };
}

/** Listens on loopback until test `t` ends, and gives the port. */
async function listening(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => {
    server.close();
    server.closeAllConnections?.();
  });
  return server.address().port;
}

/** A request to loopback whose path and headers go out as written, which `fetch` would not allow. */
function call(port, path, { method = 'GET', headers = {}, json, body = JSON.stringify(json) } = {}) {
  const all = { ...(json !== undefined && { 'content-type': 'application/json' }), ...headers };
  if (body !== undefined && !all['transfer-encoding']) all['content-length'] = Buffer.byteLength(body);
  return new Promise((resolve, reject) => {
    const agent = new http.Agent({ keepAlive: true });
    const request = http.request({ host: '127.0.0.1', port, path, method, headers: all, agent }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      const isJson = text !== '' && /json/.test(response.headers['content-type']);
      resolve({ status: response.statusCode, headers: response.headers, text, body: isJson && JSON.parse(text) });
      agent.destroy();
    });
    request.on('error', reject).end(body);
  });
}

/** Sends bytes to loopback, and gives all that comes back until the connection closes. */
function sendRaw(port, bytes) {
  return new Promise((resolve) => {
    let text = '';
    const socket = net.connect(port, '127.0.0.1', () => socket.write(bytes));
    socket.on('data', (chunk) => {
      text += chunk;
    });
    socket.on('error', () => {}).on('close', () => resolve(text));
  });
}

module.exports = { call, listening, sendRaw, started };
