import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { Cleanup } from './cleanup';
import { findProgram, Program } from './programs';

/** Keeps a core busy until its parent is gone, and for 10 minutes at most. */
const BURNER = `process.stdin.on('end', process.exit).resume();
  setTimeout(process.exit, 600_000);
  setInterval(() => { for (const end = Date.now() + 100; Date.now() < end; ); });`;

/** Makes process `pid` share one core with two busy processes. The other cores are left alone. */
export function crowd(pid: number, cleanup: Cleanup): void {
  const taskset = findProgram('taskset');
  if (!taskset) throw new Error('crowding one core needs Linux and its taskset');
  const core = /Cpus_allowed_list:.*?(\d+)$/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '0';
  execFileSync(taskset, ['--all-tasks', '--cpu-list', '--pid', core, String(pid)]);
  for (let count = 0; count < 2; count++) {
    const burner = new Program(taskset, ['--cpu-list', core, process.execPath, '-e', BURNER]);
    cleanup.add(() => burner.stop());
  }
}
