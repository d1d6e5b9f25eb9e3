import type { ValuePoint } from '../../metrics/family';
import { observe } from '../../metrics/registry';
import { methodLabel } from '../result';
import { RequestNote, type ServedRequest } from './served-request';

const place = new RequestNote<number>();

/** Counts when it is read, since only by then is it known that a request is the scrape itself. */
export class ActiveRequests {
  readonly #requests: ServedRequest[] = [];
  readonly #methods = new Set<string>();

  add(served: ServedRequest): void {
    place.set(served, this.#requests.push(served) - 1);
  }

  remove(served: ServedRequest): void {
    const at = place.of(served);
    if (at === undefined) return;
    const last = this.#requests.pop() as ServedRequest;
    if (last !== served) {
      place.set(last, at);
      this.#requests[at] = last;
    }
    if (!served.leftOut) this.#methods.add(methodLabel(served.method));
  }

  /** Adds the gauge to every reader. Returns the function that removes it. */
  publish(): () => void {
    const help = 'Number of active HTTP server requests.';
    return observe({ name: 'http.server.active_requests', help, unit: '{request}', type: 'gauge', merge: 'sum' }, () =>
      this.#read(),
    );
  }

  #read(): ValuePoint[] {
    const counts = new Map(Array.from(this.#methods, (method) => [method, 0]));
    for (const { leftOut, method } of this.#requests) {
      if (!leftOut) counts.set(methodLabel(method), (counts.get(methodLabel(method)) ?? 0) + 1);
    }
    return Array.from(counts, ([method, value]) => ({ labels: { 'http.request.method': method }, value }));
  }
}
