import { randomBytes } from 'node:crypto';
import type { IdGenerator } from '@opentelemetry/sdk-trace';
import { outsideRender } from './frames';

/** Small, since an id that is kept holds on to the whole text that it was cut from. */
const POOL_BYTES = 1536;

let pool = '';
let taken = 0;

function randomHex(length: number): string {
  if (taken + length > pool.length) {
    pool = outsideRender(() => randomBytes(POOL_BYTES)).toString('hex');
    taken = 0;
  }
  taken += length;
  return pool.slice(taken - length, taken);
}

let promised: string | undefined;

/** A trace that `start` begins gets this id, which somebody has been told already. */
export function withTraceId<T>(traceId: string | undefined, start: () => T): T {
  promised = traceId;
  try {
    return start();
  } finally {
    promised = undefined;
  }
}

function generateTraceId(): string {
  const traceId = promised ?? randomHex(32);
  promised = undefined;
  return traceId;
}

/** The SDK's own generator calls into Node for each id, which is the dearest step of starting a span. */
export const idGenerator: IdGenerator = { generateTraceId, generateSpanId: () => randomHex(16) };
