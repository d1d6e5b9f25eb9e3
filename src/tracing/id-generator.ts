import { randomBytes } from 'node:crypto';
import type { IdGenerator } from '@opentelemetry/sdk-trace';

/** Small, since an id that is kept holds on to the whole text that it was cut from. */
const POOL_BYTES = 1536;

let pool = '';
let taken = 0;

function randomHex(length: number): string {
  if (taken + length > pool.length) {
    pool = randomBytes(POOL_BYTES).toString('hex');
    taken = 0;
  }
  taken += length;
  return pool.slice(taken - length, taken);
}

/** The SDK's own generator calls into Node for each id, which is the dearest step of starting a span. */
export const idGenerator: IdGenerator = { generateTraceId: () => randomHex(32), generateSpanId: () => randomHex(16) };
