const { once } = require('node:events');
const http = require('node:http');
const net = require('node:net');

const agent = new http.Agent({ keepAlive: true });

/** Resolves with the body's length; with `keep`, with its text. */
function get(port, path, keep = false) {
  return new Promise((resolve, reject) => {
    const request = http.get({ host: '127.0.0.1', port, path, agent }, (response) => {
      const chunks = [];
      let length = 0;
      response.on('data', (chunk) => {
        length += chunk.length;
        if (keep) chunks.push(chunk);
      });
      response.on('end', () => resolve(keep ? Buffer.concat(chunks).toString() : length));
    });
    request.on('error', reject);
  });
}

/**
 * Opens eight connections, and returns the function that sends `count` requests over them and rejects on any answer
 * but 200. It writes to bare sockets: an HTTP client would cost as much as the server and leave it waiting.
 */
async function connect(port, pathOf) {
  const sockets = Array.from({ length: 8 }, () => net.connect({ host: '127.0.0.1', port, noDelay: true }));
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  let sent = 0;
  let wanted = 0;
  async function send(socket) {
    while (sent < wanted) {
      socket.write(
        `GET ${pathOf(sent++)} HTTP/1.1\r\nHost: 127.0.0.1:${port}\r\nUser-Agent: bench\r\nAccept: */*\r\n\r\n`,
      );
      // An answer this small is written, and arrives, in one piece.
      const [answer] = await once(socket, 'data');
      if (answer.toString('latin1', 9, 12) !== '200') throw new Error(`the server answered:\n${answer}`);
    }
  }
  for (const socket of sockets) socket.on('error', () => {}).unref();
  return (count) => {
    wanted += count;
    return Promise.all(sockets.map(send));
  };
}

/** The sum of the `_count` samples of a metric in a scrape. */
function countIn(text, name) {
  const samples = text.matchAll(new RegExp(`^${name}\\w*_count(?:\\{.*\\})? (\\S+)$`, 'gm'));
  return Array.from(samples).reduce((sum, [, value]) => sum + Number(value), 0);
}

module.exports = { connect, countIn, get };
