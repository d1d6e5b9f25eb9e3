import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { guard } from '../core/faults';
import { warnOnce } from '../core/log';
import type { Teardown } from '../core/teardown';
import { clearInterval, clearTimeout, setInterval, setTimeout } from '../core/time/real-time';
import { flushBeforeExit } from '../lifecycle/shutdown/exit-flush';
import { type Listener, NO_ADDRESS, openListener } from '../management/server/listener';
import type { Surface } from '../management/server/surface';
import type { History } from '../ui/history';
import { Channel } from './channel';
import { announceExit, leadFirst, succeedLeader } from './election';
import { type Group, isFounded, isRunning, openFolder, removeAbandoned } from './folder';
import type { Role } from './group';
import { listAsHelper } from './helpers';
import { claimWorkerNumber, retire } from './ledger';
import { shareEndpoints } from './shared/endpoints';
import { shareHealth } from './shared/health';
import { shareHistory } from './shared/history';
import { shareMetrics } from './shared/metrics';
import { shareFirstStall } from './shared/stalls';
import { shareToken } from './shared/token';

const SWEEP_EVERY_MS = 30_000;
const SWEEP_AFTER_HANG_UP_MS = 20;
const AWAIT_FOUNDER_MS = 500;

/** Until this process has been in a group, a folder under its id is from an earlier process with the same id. */
let hasJoined = false;

function openChannel(group: Group, settings: Settings, fresh: boolean): Channel | undefined {
  try {
    const channel = new Channel(openFolder(group, settings.cluster.directory, fresh));
    hasJoined = true;
    return channel;
  } catch (error) {
    const reason = (error as Error).message;
    warnOnce('cluster', `workers are not served as one (${reason}); set cluster.directory to a writable folder`);
    return undefined;
  }
}

/** The leader's chore: members that have ended are added to the retired totals. */
function keepSweeping(channel: Channel, timeout: number): () => void {
  let stopped = false;
  const sweep = (): unknown =>
    guard('cluster.retire', async () => {
      const replies = await channel.askOthers('ping', undefined, timeout, { keepAlive: false });
      const ended = [...replies].filter(([, reply]) => reply.state === 'gone').map(([id]) => id);
      if (!stopped) retire(channel, ended);
    });
  const regular = setInterval(sweep, SWEEP_EVERY_MS).unref();
  const soon = setTimeout(sweep, SWEEP_AFTER_HANG_UP_MS).unref();
  channel.onHangUp = () => soon.refresh();
  guard('cluster.retire', () => removeAbandoned(channel.folder));
  return () => {
    stopped = true;
    clearInterval(regular);
    clearTimeout(soon);
  };
}

/** Takes part in the group until closed. `open` is called if and when this member becomes the leader. */
function takePart(
  channel: Channel,
  group: Group,
  surface: Surface,
  history: History,
  open: (port: number | false) => Listener,
): Listener {
  const { settings } = surface;
  const { folder } = channel;
  const isFounder = group.founder === process.pid && (isMainThread || group.thread !== undefined);
  const { timeout } = settings.cluster;
  const worker = claimWorkerNumber(channel);
  const metrics = shareMetrics(surface.collector, channel, worker, timeout);
  const undo: Teardown[] = [
    listAsHelper(channel),
    shareHealth(surface.probes, channel, worker, timeout),
    shareEndpoints(channel, timeout, settings.endpointTimeout),
    shareHistory(history, surface.collector, channel, timeout),
    shareFirstStall(channel, timeout),
    shareToken(surface.token, channel),
  ];
  // The founder's end is as a rule the service's end, which is not worth a signal listener.
  if (!isFounder) undo.push(flushBeforeExit(metrics.save, "this worker's last values"));
  let listener: Listener | undefined;
  let left = false;

  function lead(): void {
    undo.push(keepSweeping(channel, timeout));
    // With port 0, a successor keeps the port that the first leader was given.
    const port = settings.port === 0 ? (folder.read<number>('port') ?? 0) : settings.port;
    listener = open(port);
    guard('cluster.port', async () => {
      const address = await listener?.ready;
      if (!left && address?.port) folder.write('port', address.port, channel.id);
    });
  }

  function leave(exiting: boolean): void {
    if (left) return;
    left = true;
    metrics.saveNow();
    for (const step of undo) step();
    channel.close();
    // While a supervisor runs, it may start another worker, which must find the totals.
    const awaited = !isFounder && isRunning(group.founder);
    const remains = awaited || folder.isUsed(exiting && isMainThread ? process.pid : undefined);
    metrics.close(remains);
    if (!remains) folder.destroy();
  }

  function onExit(): void {
    if (isMainThread) guard('cluster.leave', () => announceExit(channel));
    // A primary may yet wait for its workers, one of which then answers the probes.
    guard('cluster.leave', () => listener?.close());
    guard('cluster.leave', () => leave(true));
  }
  process.on('exit', onExit);
  undo.push(() => void process.off('exit', onExit));
  channel.answer('ping', () => {});
  if (leadFirst(channel)) lead();
  else guard('cluster.election', async () => (await succeedLeader(channel, () => left)) && lead());

  return {
    ready: listener?.ready ?? Promise.resolve(NO_ADDRESS),
    async close() {
      // The port is free by the time a successor learns that this member has left.
      await listener?.close();
      await metrics.save();
      leave(false);
    },
  };
}

/** Makes a process that already holds the port the leader of its children. */
export function found(group: Group, surface: Surface, history: History, listener: Listener): Listener {
  const channel = openChannel(group, surface.settings, !hasJoined);
  if (channel === undefined) return listener;
  const member = takePart(channel, group, surface, history, () => listener);
  return { ready: listener.ready, close: () => listener.close().then(member.close) };
}

/** Joins a group, and opens the listener only as its leader. */
export function join(group: Group, role: Role, surface: Surface, history: History): Listener {
  const { settings } = surface;
  const open = (port: number | false): Listener => openListener(surface, port);
  function enter(): Listener | undefined {
    const channel = openChannel(group, settings, false);
    return channel && guard('cluster.join', () => takePart(channel, group, surface, history, open));
  }
  if (role !== 'child') return enter() ?? open(settings.port);

  // A founder that waits in spawnSync() holds the port, but has not opened the group.
  let member: Listener | undefined;
  const attempt = (): void =>
    guard('cluster.join', () => {
      if (isRunning(group.founder) && !isFounded(group, settings.cluster.directory)) return;
      clearInterval(retry);
      member = enter();
    });
  const retry = setInterval(attempt, AWAIT_FOUNDER_MS).unref();
  attempt();
  return {
    ready: member?.ready ?? Promise.resolve(NO_ADDRESS),
    async close() {
      clearInterval(retry);
      await member?.close();
    },
  };
}
