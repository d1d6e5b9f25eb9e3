import { EventEmitter } from 'node:events';
import { warnOnce } from '../../core/log';
import type { Check, CheckContext, Health } from '../check';
import { finalValue } from '../running/observable';
import { failureOf } from '../running/result';
import { type Client, calledBack, eitherWay, expect, isThenable, noAnswer } from './driver';

const QUERY = 'SELECT 1';
const WANTED = {
  postgres: 'a Pool or Client of pg',
  mysql: 'a pool, pool cluster or connection of mysql2',
  mongo: 'a MongoClient or Db of mongodb',
};

/** Resolves only on a row, whether that comes in a list or as `rows`. */
async function selectOne(connection: Client, caller: 'postgres' | 'mysql'): Promise<void> {
  // MySQL's drivers, given no callback, raise a failure as an event that nobody handles.
  const takesCallback =
    typeof connection.promise === 'function' || '_protocol' in connection || connection.getConnection?.length === 1;
  const answer: Client = await (takesCallback
    ? calledBack((callback) => connection.query(QUERY, callback))
    : connection.query(QUERY));
  const rows = answer?.rows ?? answer;
  if (!Array.isArray(rows) || rows.length === 0) throw noAnswer(caller, QUERY, WANTED[caller]);
}

const answered = (database: string): Health => ({ status: 'UP', details: { database, validationQuery: QUERY } });

/** Queries on a borrowed connection. One that fails or outlasts the check is discarded, so that it holds no slot. */
async function queryBorrowed(
  connection: Client,
  caller: 'postgres' | 'mysql',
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
    if (!signal.aborted) await Promise.race([selectOne(connection, caller), interrupted]);
  } catch (error) {
    broken = true;
    throw error;
  } finally {
    signal.removeEventListener('abort', onAbort);
    if (!broken) connection.removeListener('error', fail);
    giveBack(broken);
  }
  signal.throwIfAborted();
}

export function postgres(client: Client): Check {
  expect(client, 'query', 'postgres', WANTED.postgres);
  return async ({ signal }) => {
    if ('totalCount' in client) {
      const connection = await client.connect();
      await queryBorrowed(connection, 'postgres', signal, (broken) => connection.release(broken));
    } else {
      await selectOne(client, 'postgres');
    }
    return answered('PostgreSQL');
  };
}

export function mysql(given: Client): Check {
  const client = typeof given?.of === 'function' ? given.of('*') : given;
  expect(client, 'query', 'mysql', WANTED.mysql);
  return async ({ signal }) => {
    if (client.getConnection) {
      const connection = await eitherWay<Client>((callback) => client.getConnection(callback));
      if (typeof connection?.on !== 'function') throw noAnswer('mysql', 'getConnection()', WANTED.mysql);
      await queryBorrowed(connection, 'mysql', signal, (broken) => {
        if (!broken) return connection.release();
        connection.destroy();
        // destroy() only half-closes the socket, which a frozen server would leave open.
        (connection.stream ?? connection.connection?.stream)?.destroy();
      });
    } else {
      await selectOne(client, 'mysql');
    }
    return answered('MySQL');
  };
}

/** A query that was built but not sent, a function that was not called, or one whose answer goes to a callback. */
function isUnanswered(returned: Client): boolean {
  if (isThenable(returned)) return false;
  const isBuilder = ['getSQL', 'toSQL', 'execute'].some((method) => typeof returned?.[method] === 'function');
  return isBuilder || typeof returned === 'function' || returned instanceof EventEmitter;
}

const RETURNS_NOTHING = 'the function returns nothing, so only a throw is DOWN; return the query';

/** Whatever its columns are called, a row is an answer. */
const isRow = (item: Client): boolean => item?.constructor === Object && !('reason' in item);

export function sql(query: (context: CheckContext) => unknown, database = 'SQL'): Check {
  expect(query, 'call', 'sql', 'a function that runs a query, such as () => knex.raw("SELECT 1")');
  return async (context) => {
    const returned = query(context);
    if (isUnanswered(returned)) {
      throw noAnswer('sql', 'the query', 'a function that returns the rows, or a promise of them');
    }
    // A synchronous driver may have answered all the same, so this is no failure.
    if (returned === undefined) {
      warnOnce('checks.sql', `checks.sql(): ${RETURNS_NOTHING}`);
      return { status: 'UNKNOWN', details: { database, reason: RETURNS_NOTHING } };
    }
    const answer = await finalValue(await returned, context.signal);
    const failure = failureOf(Array.isArray(answer) ? answer.filter((item) => !isRow(item)) : answer);
    return { status: failure ? 'DOWN' : 'UP', details: { database, ...failure?.details } };
  };
}

export function mongo(client: Client): Check {
  if (!client?.command) expect(client, 'db', 'mongo', WANTED.mongo);
  return async ({ signal }) => {
    const answer = await (client.command ? client : client.db('admin')).command({ hello: 1 }, { signal });
    if (answer?.maxWireVersion === undefined) throw noAnswer('mongo', 'hello', WANTED.mongo);
    return { status: 'UP', details: { maxWireVersion: answer.maxWireVersion } };
  };
}
