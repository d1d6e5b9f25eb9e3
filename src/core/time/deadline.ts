import { clearTimeout, setTimeout } from './real-time';

/**
 * Settles as `work` does, or with what `late()` returns or throws once `ms` have passed. The work is not cancelled,
 * and its late rejection is ignored. The timer keeps the process alive only with `keepAlive`.
 */
export function withDeadline<T, Late>(
  work: PromiseLike<T>,
  ms: number,
  late: () => Late,
  { keepAlive = false }: { keepAlive?: boolean } = {},
): Promise<T | Late> {
  let timer: NodeJS.Timeout;
  const expiry = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, ms);
    if (!keepAlive) timer.unref();
  });
  return Promise.race([work, expiry.then(late)]).finally(() => clearTimeout(timer));
}
