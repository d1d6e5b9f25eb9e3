import { frames } from '../tracing/frames';
import { hasExpired } from './lingering';
import type { Work } from './work';

/** The request or job that the running code works for. Every part asks here, so that one which has ended is nobody's. */
export function ambientWork(): Work | undefined {
  const work = frames.getStore()?.work as Work | undefined;
  return work === undefined || hasExpired(work) ? undefined : work;
}
