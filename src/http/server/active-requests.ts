import { undoAll } from '../../core/teardown';
import type { ValuePoint } from '../../metrics/family';
import { observe } from '../../metrics/registry';
import { runningWork } from '../../work/running';
import { methodLabel } from '../result';
import { asRequest } from './current-request';
import { schemeOf } from './request-origin';
import type { ServedRequest } from './served-request';

/** Counts when it is read, since only by then is it known that a request is the scrape itself. */
export class ActiveRequests {
  readonly #methods = { http: new Set<string>(), https: new Set<string>() };

  /** A method that has been served stays in the gauge, at 0. */
  noteEnd(served: ServedRequest): void {
    this.#methods[schemeOf(served.line)].add(methodLabel(served.method));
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
    for (const work of runningWork()) {
      const request = asRequest(work);
      if (request === undefined || schemeOf(request.line) !== scheme) continue;
      const { method } = request;
      counts.set(methodLabel(method), (counts.get(methodLabel(method)) ?? 0) + 1);
    }
    return Array.from(counts, ([method, value]) => ({ labels: { 'http.request.method': method }, value }));
  }
}
