const { mkdtempSync, rmSync } = require('node:fs');

/** A short path, since it may hold sockets. It is removed when the test file ends, after the processes that use it. */
function scratchFolder() {
  const folder = mkdtempSync('/tmp/oa-');
  process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

module.exports = { scratchFolder };
