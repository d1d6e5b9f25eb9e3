import type { Check } from '../check';

/** Always UP: it shows that checks run at all. */
export function ping(): Check {
  return () => ({ status: 'UP' });
}
