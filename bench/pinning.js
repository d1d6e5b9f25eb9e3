// Which core a process happens to share with the load doubles the noise of a request's cost. Linux's taskset ends that.
const { spawnSync } = require('node:child_process');

const taskset = (...args) => spawnSync('taskset', args.map(String), { encoding: 'utf8' }).stdout;
const allowed = BigInt(`0x${/: ([\da-f]+)$/m.exec(taskset('-p', process.pid) ?? '')?.[1] ?? 0}`);
const first = allowed & -allowed;
const second = (allowed - first) & (first - allowed);
const CORES = { load: first, server: second, any: allowed };

/** Does nothing without taskset or a second core. */
function pin(pid, role) {
  if (second !== 0n) taskset('-a', '-p', CORES[role].toString(16), pid);
}

module.exports = { pin };
