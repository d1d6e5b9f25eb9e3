import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../config/schema';
import { guard } from '../core/faults';
import { warnOnce } from '../core/log';
import { isRunning } from '../core/shared-folder';
import type { Ask, SharedPart } from '../core/sharing';
import type { Teardown } from '../core/teardown';
import { clearInterval, clearTimeout, setInterval, setTimeout } from '../core/time/real-time';
import { flushBeforeExit } from '../lifecycle/shutdown/exit-flush';
import { type Listener, NO_ADDRESS, openListener } from '../management/server/listener';
import type { Surface } from '../management/server/surface';
import { Channel } from './channel';
import { announceExit, leadFirst, succeedLeader } from './election';
import { type Group, isFounded, openFolder, removeAbandoned } from './folder';
import type { Role } from './group';
import { clearAway, enrol, listAsHelper } from './roll';

const SWEEP_EVERY_MS = 30_000;
const SWEEP_AFTER_HANG_UP_MS = 20;
const AWAIT_FOUNDER_MS = 500;

/** Until this process has been in a group, a folder under its id is from an earlier process with the same id. */
let hasJoined = false;

function openChannel(group: Group, settings: Settings, fresh: boolean): Channel | undefined {
  try {
    const channel = new Channel(openFolder(group, settings.cluster.directory, fresh), settings.cluster.timeout);
    hasJoined = true;
    return channel;
  } catch (error) {
    const reason = (error as Error).message;
    warnOnce('cluster', `workers are not served as one (${reason}); set cluster.directory to a writable folder`);
    return undefined;
  }
}

/** The leader's chore: members that have ended are handed to the parts, and then cleared away. */
function keepSweeping(channel: Channel, ping: Ask<void, void>, parts: readonly SharedPart[]): () => void {
  let stopped = false;
  const sweep = (): unknown =>
    guard('cluster.retire', async () => {
      const replies = await ping(undefined, { keepAlive: false });
      const ended = [...replies].filter(([, reply]) => reply.state === 'gone').map(([id]) => id);
      if (stopped || ended.length === 0) return;
      for (const part of parts) part.retire?.(ended);
      clearAway(channel, ended);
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
  open: (port: number | false) => Listener,
): Listener {
  const { settings, sharing } = surface;
  const { folder } = channel;
  const isFounder = group.founder === process.pid && (isMainThread || group.thread !== undefined);
  const ping = channel.topic<void, void>('ping', () => {});
  const parts = sharing.join(enrol(channel));
  const save = async (): Promise<void> => void (await Promise.all(parts.map((part) => part.save?.())));
  const undo: Teardown[] = [() => sharing.leave(), listAsHelper(channel)];
  // The founder needs no flush, and so no signal listener: when it ends, as a rule nobody is left to read its values.
  if (!isFounder) undo.push(flushBeforeExit(save, "this worker's last values"));
  let listener: Listener | undefined;
  let left = false;

  function lead(): void {
    undo.push(keepSweeping(channel, ping, parts));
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
    for (const step of undo) step();
    channel.close();
    // While a supervisor runs, it may start another worker, which must find the totals.
    const awaited = !isFounder && isRunning(group.founder);
    if (awaited || folder.isUsed(exiting && isMainThread ? process.pid : undefined)) return;
    for (const part of parts) part.dissolved?.();
    folder.destroy();
  }

  function onExit(): void {
    if (isMainThread) guard('cluster.leave', () => announceExit(channel));
    // A primary may yet wait for its workers, one of which then answers the probes.
    guard('cluster.leave', () => listener?.close());
    guard('cluster.leave', () => leave(true));
  }
  process.on('exit', onExit);
  undo.push(() => void process.off('exit', onExit));
  if (leadFirst(channel)) lead();
  else guard('cluster.election', async () => (await succeedLeader(channel, () => left)) && lead());

  return {
    ready: listener?.ready ?? Promise.resolve(NO_ADDRESS),
    async close() {
      // The port is free by the time a successor learns that this member has left.
      await listener?.close();
      await save();
      leave(false);
    },
  };
}

/** Makes a process that already holds the port the leader of its children. */
export function found(group: Group, surface: Surface, listener: Listener): Listener {
  const channel = openChannel(group, surface.settings, !hasJoined);
  if (channel === undefined) return listener;
  const member = takePart(channel, group, surface, () => listener);
  return { ready: listener.ready, close: () => listener.close().then(member.close) };
}

/** Joins a group, and opens the listener only as its leader. */
export function join(group: Group, role: Role, surface: Surface): Listener {
  const { settings } = surface;
  const open = (port: number | false): Listener => openListener(surface, port);
  function enter(): Listener | undefined {
    const channel = openChannel(group, settings, false);
    return channel && guard('cluster.join', () => takePart(channel, group, surface, open));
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
