import type { Check } from '../check';
import { type Client, calledBack, eitherWay, expect, noAnswer } from './driver';

const WANTED = 'a client, pool, cluster or sentinel of node-redis or ioredis';

function send(client: Client, command: [name: string, argument: string]): Promise<unknown> {
  // ioredis
  if (typeof client.call === 'function') return client.call(...command);
  // node-redis 3
  if (typeof client.send_command === 'function') {
    return calledBack((callback) => client.send_command(command[0], command.slice(1), callback));
  }
  if ('masters' in client) return client.sendCommand(undefined, true, command);
  // A sentinel, or a client leased from one. `false` asks the master.
  if ('getMasterNode' in client || 'release' in client) return client.sendCommand(false, command);
  // In legacy mode the answer goes only to a callback. Other clients take the callback for empty options.
  return eitherWay((callback) => client.sendCommand(command, callback));
}

export function redis(client: Client): Check {
  expect(client, 'sendCommand', 'redis', WANTED);
  /** `proof` is a field that every real answer has. */
  async function fields(command: [string, string], proof: RegExp): Promise<Record<string, string | undefined>> {
    const answer = String(await send(client, command));
    if (!proof.test(answer)) throw noAnswer('redis', command.join(' '), WANTED);
    return Object.fromEntries(answer.split(/\r?\n/).map((line) => line.split(':')));
  }
  return async () => {
    const server = await fields(['INFO', 'server'], /^\w+_version:/m);
    const version = server.redis_version ?? server.valkey_version;
    if ((server.redis_mode ?? server.server_mode) !== 'cluster') return { status: 'UP', details: { version } };
    const cluster = await fields(['CLUSTER', 'INFO'], /^cluster_state:/m);
    const slots = { slots_up: Number(cluster.cluster_slots_ok), slots_fail: Number(cluster.cluster_slots_fail) };
    return {
      status: cluster.cluster_state === 'ok' ? 'UP' : 'DOWN',
      details: { version, cluster_size: Number(cluster.cluster_size), ...slots },
    };
  };
}
