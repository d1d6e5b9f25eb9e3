import { type PoolReport, readPools } from '../../databases/pool-report';
import { openPools } from '../../databases/pools';
import type { Source } from '../detector';

/** Holders are named, and their texts masked, only while a pool is at least half in use. */
export const busyPools: Source<readonly PoolReport[]> = () => ({
  read: () => (openPools().some(({ figures: { used, max } }) => max && 2 * used >= max) ? readPools() : []),
});
