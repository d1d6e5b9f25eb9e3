import type { Worker } from 'node:cluster';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { guard } from '../../core/faults';
import { log } from '../../core/log';
import { withDeadline } from '../../core/time/deadline';
import { sinceStart } from '../../core/time/process-time';
import { dateNow, queueMicrotask } from '../../core/time/real-time';
import { listenersOf } from '../../lifecycle/shutdown/app-listeners';
import type { Companion, GracefulShutdown } from '../../lifecycle/shutdown/graceful-shutdown';
import { EXIT_SIGNALS } from '../../lifecycle/shutdown/signals';
import { nodeCluster } from '../group';
import { receive, type ShutdownMessage, send } from './messages';

// Shares of the timeout. A worker ends itself a little before the first.
const WORKERS_ENDED_BY = 0.93;
const HOOKS_BY = 0.97;
const POLL_MS = 20;

interface Member {
  ended: Promise<void>;
  /** It has loaded us, and drains when told to. */
  present: boolean;
}

/** An exiting primary reaps no children, and `kill(pid, 0)` takes a zombie for alive. `false` where there is no /proc. */
function isStillRunning(pid: number | undefined): boolean {
  try {
    return !/\) [ZX] [^)]*$/.test(readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return false;
  }
}

/** Kills a worker that was forked during the shutdown. It emits no `exit`, or the app would replace it again and again. */
function turnAway(worker: Worker): void {
  worker.on('error', () => {});
  worker.process.removeAllListeners('exit').removeAllListeners('disconnect').kill('SIGKILL');
}

/** The workers of this process, as its companion in a shutdown. */
class Workers implements Companion {
  /** Our own list, since Node drops a worker from `cluster.workers` when it is told to disconnect. */
  readonly #running = new Map<Worker, Member>();
  readonly #seen = new WeakSet<Worker>();
  readonly #shutdown: GracefulShutdown;
  #order: ShutdownMessage | undefined;
  #closed = false;

  constructor(shutdown: GracefulShutdown) {
    this.#shutdown = shutdown;
  }

  adoptNew(): void {
    for (const worker of Object.values(nodeCluster().workers ?? {})) {
      if (!worker || this.#seen.has(worker) || worker.process.pid === undefined || worker.isDead()) continue;
      this.#seen.add(worker);
      if (this.#order) turnAway(worker);
      else this.#adopt(worker);
    }
  }

  begin(reason: string): void {
    const timeout = this.#shutdown.timeAt(1) - this.#shutdown.timeAt(0);
    const appListens = EXIT_SIGNALS.some((signal) => signal === reason && listenersOf(signal).length > 0);
    this.#order = { act: 'shutDown', reason: `${reason}, with the cluster`, startDate: dateNow(), timeout, appListens };
    if (this.#running.size === 0) return;
    this.#shutdown.reschedule({ hooksBy: HOOKS_BY });
    for (const worker of this.#running.keys()) {
      // Tells the app's 'exit' listener that this end is meant.
      worker.exitedAfterDisconnect = true;
      // The app may write to a worker that has just ended.
      worker.on('error', () => {});
      send(worker.process, this.#order);
    }
  }

  async drain(): Promise<void> {
    for (const [worker, member] of this.#running) if (!member.present) this.#closeUnaided(worker, member);
    const ended = Promise.all([...this.#running.values()].map((member) => member.ended));
    await withDeadline(ended, Math.max(0, this.#shutdown.timeAt(WORKERS_ENDED_BY) - sinceStart()), () => {
      const late = [...this.#running.keys()].map((worker) => worker.process);
      log.error(`shutdown: workers did not end in time, and are killed: ${late.map(({ pid }) => pid).join(', ')}`);
      process.exitCode = 1;
      for (const child of late) child.kill('SIGKILL');
    });
  }

  /**
   * A container ends with its first process, so a primary that exits or crashes stays until its workers have drained.
   * After a second signal, before or during that wait, it does not.
   */
  cutShort(): void {
    const forced = this.#shutdown.signals > 1;
    const accepted = nodeCluster().schedulingPolicy === nodeCluster().SCHED_RR;
    for (const worker of this.#running.keys()) send(worker.process, { act: 'exiting', forced, accepted });
    if (forced) return;
    // No listener can run any more, and without one the system ends the process.
    for (const signal of EXIT_SIGNALS) process.removeAllListeners(signal);
    const cell = new Int32Array(new SharedArrayBuffer(4));
    const draining = [...this.#running].filter(([, { present }]) => present).map(([worker]) => worker.process.pid);
    while (sinceStart() < this.#shutdown.timeAt(WORKERS_ENDED_BY) && draining.some(isStillRunning))
      Atomics.wait(cell, 0, 0, POLL_MS);
  }

  close(): void {
    this.#closed = true;
  }

  #adopt(worker: Worker): void {
    const ended = new Promise<void>((resolve) =>
      worker.process.prependOnceListener('exit', (code) => {
        this.#running.delete(worker);
        if (this.#order && code) process.exitCode ||= 1;
        resolve();
      }),
    );
    const member: Member = { ended, present: false };
    this.#running.set(worker, member);
    receive(worker.process, (message) => {
      if (this.#closed) return;
      // A worker that was still loading has missed the order.
      if (!member.present && this.#order) send(worker.process, this.#order);
      member.present = true;
      if (message.act === 'asked') void this.#shutdown.run(`${message.reason} in worker ${worker.process.pid}`);
    });
  }

  /** For a worker without us: Node closes its servers and waits for their connections, and the signal ends the rest. */
  #closeUnaided(worker: Worker, member: Member): void {
    const end = (): void => void (member.present || worker.process.kill('SIGTERM'));
    if (worker.isConnected()) worker.once('disconnect', end).disconnect();
    else end();
  }
}

/** Makes a shutdown of this process one of all its cluster workers, if it ever has any. Returns the undoing. */
export function leadWorkers(shutdown: GracefulShutdown): () => void {
  const workers = new Workers(shutdown);
  const adoptNew = (): void => guard('cluster.shutdown', () => workers.adoptNew());
  const onBirth = (): void => queueMicrotask(adoptNew);
  // node:cluster reads its variables as it loads, so it is left alone until there is a child.
  if (process.getActiveResourcesInfo().includes('ProcessWrap')) adoptNew();
  subscribe('child_process', onBirth);
  const leave = shutdown.companions.add(workers);
  return () => {
    if (shutdown.hasBegun) return;
    unsubscribe('child_process', onBirth);
    leave();
    workers.close();
  };
}
