const leftOut = new WeakSet<object>();

/** Keeps an incoming request, such as a probe or a scrape, out of timers, exchanges and traces. */
export function leaveOut(request: object): void {
  leftOut.add(request);
}

export function isLeftOut(request: object): boolean {
  return leftOut.has(request);
}
