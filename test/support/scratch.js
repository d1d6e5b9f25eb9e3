const { mkdirSync, mkdtempSync, rmSync } = require('node:fs');
const path = require('node:path');

/** It is removed when the test file ends, after the processes that use it. */
function folderIn(parent) {
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(path.join(parent, 'oa-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** A short path, since it may hold sockets. */
const scratchFolder = () => folderIn('/tmp');

/** Inside the checkout, so that its files find this package and the peers. */
const appFolder = () => folderIn(path.join(__dirname, '..', '.cache'));

module.exports = { appFolder, scratchFolder };
