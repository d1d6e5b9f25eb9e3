import fs = require('node:fs');

import { Socket } from 'node:net';
import { dirname } from 'node:path';
import { activeHandles } from '../../http/server/app-servers';
import { groupsOf } from '../grouping';
import { peersOf } from './socket-table';

const { readlinkSync } = fs;

/** Each look is a system call, so of more descriptors than this an even sample is taken. */
const MAX_LOOKS = 400;
const MAX_GROUPS = 20;
/** Fewer idle sockets than this are not worth reading the system's table for. */
const LEAST_IDLE = 10;

/** How many descriptors there are of each group, such as `sockets to db:5432`. The names are not masked. */
export type Census = ReadonlyMap<string, number>;

const groupOfPeer = (host: string, port: number | undefined): string =>
  `sockets to ${host.includes(':') ? `[${host}]` : host}${port ? `:${port}` : ''}`;

function groupOfSocket(socket: Socket): string | undefined {
  if (Reflect.get(socket, 'server')) return 'incoming connections';
  const { remoteAddress, remotePort } = socket;
  const host: string | undefined = Reflect.get(socket, '_host') || remoteAddress;
  return host ? groupOfPeer(host, remotePort) : undefined;
}

function targetOf(descriptor: number): string | undefined {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {
    return undefined;
  }
}

/** Needs a descriptor only to name idle sockets. Those in use are about the lowest `count` numbers, since each takes the lowest free one. */
export async function takeCensus(count: number): Promise<Census> {
  const groups = new Map<string, number>();
  const add = (group: string, amount: number): unknown => groups.set(group, (groups.get(group) ?? 0) + amount);
  const named = new Set<number>();
  for (const handle of activeHandles()) {
    const group = handle instanceof Socket ? groupOfSocket(handle) : undefined;
    if (group === undefined) continue;
    add(group, 1);
    named.add(Reflect.get(handle as Socket, '_handle')?.fd);
  }
  // Node lists only the sockets that keep the process alive, which an agent's idle ones do not.
  const idle = new Set<string>();
  const step = Math.max(1, count / MAX_LOOKS);
  for (let at = 0; at < count; at += step) {
    // At random within each step, since descriptors of two kinds often alternate.
    const descriptor = Math.floor(at + Math.random() * step);
    const target = named.has(descriptor) ? undefined : targetOf(descriptor);
    if (target === undefined) continue;
    if (target.startsWith('socket:')) idle.add(target.slice('socket:['.length, -1));
    else if (target.startsWith('/')) add(`files in ${dirname(target)}`, step);
    else add(target.startsWith('pipe:') ? 'pipes' : `descriptors of ${target}`, step);
  }
  const peers = idle.size * step >= LEAST_IDLE ? await peersOf(idle) : [];
  let unnamed = idle.size;
  for (const [group, { length }] of groupsOf(peers, ({ host, port }) => groupOfPeer(host, port))) {
    // A peer with one socket may well be a client, whose port says nothing.
    if (length === 1) continue;
    add(group, length * step);
    unnamed -= length;
  }
  if (unnamed > 0) add('sockets', unnamed * step);
  return new Map([...groups].sort((a, b) => b[1] - a[1]).slice(0, MAX_GROUPS));
}
