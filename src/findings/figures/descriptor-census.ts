import fs = require('node:fs');

import { Socket } from 'node:net';
import { dirname } from 'node:path';
import { activeHandles } from '../../http/server/app-servers';

const { readlinkSync } = fs;

/** Each look is a system call, so of more descriptors than this an even sample is taken. */
const MAX_LOOKS = 400;
const MAX_GROUPS = 20;

/** How many descriptors there are of each group, such as `sockets to db:5432`. The names are not masked. */
export type Census = ReadonlyMap<string, number>;

function groupOfSocket(socket: Socket): string | undefined {
  if (Reflect.get(socket, 'server')) return 'incoming connections';
  const { remoteAddress, remotePort } = socket;
  const host: string | undefined = Reflect.get(socket, '_host') || remoteAddress;
  if (!host) return undefined;
  return `sockets to ${host.includes(':') ? `[${host}]` : host}${remotePort ? `:${remotePort}` : ''}`;
}

function targetOf(descriptor: number): string | undefined {
  try {
    return readlinkSync(`/proc/self/fd/${descriptor}`);
  } catch {
    return undefined;
  }
}

/** Needs no descriptor itself. Those in use are about the lowest `count` numbers, since each takes the lowest free one. */
export function takeCensus(count: number): Census {
  const groups = new Map<string, number>();
  const add = (group: string, amount: number): unknown => groups.set(group, (groups.get(group) ?? 0) + amount);
  let otherSockets = 0;
  for (const handle of activeHandles()) {
    const group = handle instanceof Socket ? groupOfSocket(handle) : undefined;
    if (group === undefined) continue;
    add(group, 1);
    otherSockets--;
  }
  const step = Math.max(1, count / MAX_LOOKS);
  for (let at = 0; at < count; at += step) {
    // At random within each step, since descriptors of two kinds often alternate.
    const target = targetOf(Math.floor(at + Math.random() * step));
    if (target === undefined) continue;
    if (target.startsWith('socket:')) otherSockets += step;
    else if (target.startsWith('/')) add(`files in ${dirname(target)}`, step);
    else add(target.startsWith('pipe:') ? 'pipes' : `descriptors of ${target}`, step);
  }
  // Node lists only the sockets that keep the process alive.
  if (otherSockets > 0) add('sockets', otherSockets);
  return new Map([...groups].sort((a, b) => b[1] - a[1]).slice(0, MAX_GROUPS));
}
