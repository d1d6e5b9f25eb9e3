import type { Check, CheckContext, Health } from '../check';

// biome-ignore lint/suspicious/noExplicitAny: drivers are never dependencies, so their clients are told apart by shape
type Client = any;

const QUERY = 'SELECT 1';

function expect(client: Client, method: string, caller: string, wanted: string): void {
  if (typeof client?.[method] !== 'function') throw new TypeError(`otel-actuator: checks.${caller}() needs ${wanted}`);
}

const answered = (database: string): Health => ({ status: 'UP', details: { database, validationQuery: QUERY } });

/** Queries on a borrowed connection. One that fails or outlasts the check is discarded, so that it holds no slot. */
async function queryBorrowed(
  connection: Client,
  signal: AbortSignal,
  giveBack: (broken: boolean) => void,
): Promise<void> {
  let broken = false;
  let fail: (error: unknown) => void = () => {};
  const interrupted = new Promise((_, reject) => {
    fail = reject;
  });
  const onAbort = (): void => fail(signal.reason);
  // A borrowed connection with no listener would crash the app when the server goes away.
  connection.on('error', fail);
  signal.addEventListener('abort', onAbort);
  try {
    if (!signal.aborted) await Promise.race([connection.query(QUERY), interrupted]);
  } catch (error) {
    broken = true;
    throw error;
  } finally {
    signal.removeEventListener('abort', onAbort);
    if (!broken) connection.removeListener('error', fail);
    giveBack(broken);
  }
}

export function postgres(client: Client): Check {
  expect(client, 'query', 'postgres', 'a Pool or Client of pg');
  return async ({ signal }) => {
    if ('totalCount' in client) {
      const connection = await client.connect();
      await queryBorrowed(connection, signal, (broken) => connection.release(broken));
    } else {
      await client.query(QUERY);
    }
    return answered('PostgreSQL');
  };
}

export function mysql(given: Client): Check {
  expect(given, 'query', 'mysql', 'a pool or connection of mysql2');
  const client = given.promise?.() ?? given;
  return async ({ signal }) => {
    if (client.getConnection) {
      const connection = await client.getConnection();
      await queryBorrowed(connection, signal, (broken) => {
        if (!broken) return connection.release();
        connection.destroy();
        // destroy() only half-closes the socket, which a frozen server would leave open.
        connection.connection?.stream?.destroy();
      });
    } else {
      await client.query(QUERY);
    }
    return answered('MySQL');
  };
}

export function sql(query: (context: CheckContext) => unknown, database = 'SQL'): Check {
  expect(query, 'call', 'sql', 'a function that runs a query, such as () => knex.raw("SELECT 1")');
  return async (context) => {
    await query(context);
    return { status: 'UP', details: { database } };
  };
}

export function redis(client: Client): Check {
  expect(client, 'sendCommand', 'redis', 'a client or cluster of node-redis or ioredis');
  async function fields(...command: string[]): Promise<Record<string, string | undefined>> {
    let answer: unknown;
    if (client.call) answer = await client.call(...command);
    else
      answer = await ('masters' in client ? client.sendCommand(undefined, true, command) : client.sendCommand(command));
    return Object.fromEntries(
      String(answer)
        .split(/\r?\n/)
        .map((line) => line.split(':')),
    );
  }
  return async () => {
    const { redis_version: version, redis_mode, server_mode } = await fields('INFO', 'server');
    if ((redis_mode ?? server_mode) !== 'cluster') return { status: 'UP', details: { version } };
    const cluster = await fields('CLUSTER', 'INFO');
    const slots = { slots_up: Number(cluster.cluster_slots_ok), slots_fail: Number(cluster.cluster_slots_fail) };
    return {
      status: cluster.cluster_state === 'fail' ? 'DOWN' : 'UP',
      details: { version, cluster_size: Number(cluster.cluster_size), ...slots },
    };
  };
}

export function mongo(client: Client): Check {
  if (!client?.command) expect(client, 'db', 'mongo', 'a MongoClient or Db of mongodb');
  return async ({ signal }) => {
    const { maxWireVersion } = await (client.command ? client : client.db('admin')).command({ hello: 1 }, { signal });
    return { status: 'UP', details: { maxWireVersion } };
  };
}
