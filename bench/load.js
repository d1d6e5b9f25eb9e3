const http = require('node:http');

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

/** Sends `count` requests over eight connections. */
async function load(port, count, pathOf) {
  let sent = 0;
  const connection = async () => {
    while (sent < count) await get(port, pathOf(sent++));
  };
  await Promise.all(Array.from({ length: 8 }, connection));
}

/** The sum of the `_count` samples of a metric in a scrape. */
function countIn(text, name) {
  const samples = text.matchAll(new RegExp(`^${name}\\w*_count(?:\\{.*\\})? (\\S+)$`, 'gm'));
  return Array.from(samples).reduce((sum, [, value]) => sum + Number(value), 0);
}

module.exports = { countIn, get, load };
