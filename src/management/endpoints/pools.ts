import { busiestFirst, type PoolReport, readPools } from '../../databases/pool-report';
import { defineEndpoint, type MemberAnswer } from '../framework/definition';

const MAX_POOLS = 500;

/** Each process has pools of its own, so they are listed side by side. */
function merge(answers: readonly MemberAnswer<{ pools: PoolReport[] }>[]): { pools: PoolReport[] } {
  const pools = answers.flatMap(({ pid, body }) =>
    answers.length > 1 ? body.pools.map((pool) => ({ ...pool, pid })) : body.pools,
  );
  return { pools: pools.sort(busiestFirst).slice(0, MAX_POOLS) };
}

export const poolsEndpoint = defineEndpoint({ read: { handle: () => ({ pools: readPools() }), merge } });
