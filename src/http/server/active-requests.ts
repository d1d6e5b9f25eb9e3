import { undoAll } from '../../core/teardown';
import type { ValuePoint } from '../../metrics/family';
import { observe } from '../../metrics/registry';
import { methodLabel } from '../result';
import { schemeOf } from './request-origin';
import { RequestNote, type ServedRequest } from './served-request';

const place = new RequestNote<number>();

/** Counts when it is read, since only by then is it known that a request is the scrape itself. */
export class ActiveRequests {
  readonly #requests: ServedRequest[] = [];
  readonly #methods = { http: new Set<string>(), https: new Set<string>() };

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
    if (!served.leftOut) this.#methods[schemeOf(served.line)].add(methodLabel(served.method));
  }

  /** Adds the gauge to every reader. Returns the function that removes it. */
  publish(): () => void {
    const help = 'Number of active HTTP server requests.';
    const gauge = { name: 'http.server.active_requests', help, unit: '{request}', type: 'gauge' } as const;
    return undoAll(
      (['http', 'https'] as const).map((scheme) =>
        observe({ ...gauge, merge: 'sum', additive: true, exportLabels: { 'url.scheme': scheme } }, () =>
          this.#read(scheme),
        ),
      ),
    );
  }

  #read(scheme: 'http' | 'https'): ValuePoint[] {
    const counts = new Map(Array.from(this.#methods[scheme], (method) => [method, 0]));
    for (const { leftOut, method, line } of this.#requests) {
      if (leftOut || schemeOf(line) !== scheme) continue;
      counts.set(methodLabel(method), (counts.get(methodLabel(method)) ?? 0) + 1);
    }
    return Array.from(counts, ([method, value]) => ({ labels: { 'http.request.method': method }, value }));
  }
}
