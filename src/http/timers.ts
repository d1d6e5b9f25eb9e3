import { boundOf } from '../config/objective-targets';
import type { Settings } from '../config/schema';
import { ownText } from '../core/data/own-text';
import { warnOnce } from '../core/log';
import { type Buckets, bucketsOf, HTTP_BOUNDS } from '../metrics/buckets';
import type { Labels } from '../metrics/family';
import { joined, type Rows } from '../metrics/rows';
import { defineTimer, isOverflow, type Timer } from '../metrics/timer';
import type { TimerSeries } from '../metrics/timer-series';
import { methodLabel, placeholderRoute, type Result } from './result';

type Scheme = 'http' | 'https';

/** The routes of this many requests are judged together. */
const SAMPLE = 100;

/** A series of successes, whose labels follow from the route, the scheme, the method and the status code. */
interface Success {
  readonly scheme: Scheme;
  readonly method: string;
  readonly statusCode: number | undefined;
  readonly series: TimerSeries;
  readonly next: Success | undefined;
}

function resultLabels({ method, statusCode, outcome, errorType }: Result): Labels {
  return {
    'http.request.method': methodLabel(method),
    ...(statusCode !== undefined && { 'http.response.status_code': statusCode }),
    status: outcome,
    ...(errorType !== undefined && { 'error.type': errorType }),
  };
}

const PLACEHOLDERS = ['NOT_FOUND', 'REDIRECTION', 'UNKNOWN'];

const ROUTES: Rows = {
  kind: 'route',
  by: ['http.route', 'http.request.method'],
  describe: ([route = '', method = '']) => ({
    title: joined(' ', method, route),
    work: { name: PLACEHOLDERS.includes(route) ? '' : route, method },
  }),
  // With a status, the answer had begun: that is how an event stream ends.
  isAbandoned: (labels) => labels.status === 'cancelled' && labels['http.response.status_code'] === undefined,
};

const UPSTREAMS: Rows = {
  kind: 'client',
  by: ['http.request.method', 'server.address', 'server.port'],
  describe: ([method, address, port]) => ({
    title: joined(' ', method, joined(':', address, port)),
    // A step has the URL, which leaves a default port out.
    step: { text: joined(':', address, port === '80' || port === '443' ? '' : port) },
  }),
};

/** Finds the series of served and outgoing requests. A series that exists already keeps its buckets. */
export class HttpTimers {
  readonly #buckets: Buckets;
  /** For the routes with a latency objective, whose threshold is a further bound. */
  readonly #routeBuckets = new Map<string, Buckets>();
  /** By route. A route has few, so that a walk is quicker than further maps. */
  readonly #successes = new Map<string, Success>();
  readonly #sample = { requests: 0, unknown: 0 };
  readonly #server: Partial<Record<Scheme, Timer>> = {};
  #client: Timer | undefined;

  constructor({ http, objectives }: Settings) {
    this.#buckets = bucketsOf(http.buckets ?? HTTP_BOUNDS);
    for (const { route = '', ...targets } of Object.values(objectives)) {
      const bound = boundOf(targets);
      if (bound !== undefined) this.#routeBuckets.set(route, bucketsOf([...this.#bucketsOf(route).seconds, bound]));
    }
  }

  serverSeries(result: Result, scheme: Scheme, template: string | undefined, tags?: Labels): TimerSeries {
    const route = template ?? placeholderRoute(result.statusCode);
    if (template === undefined && route === 'UNKNOWN') this.#sample.unknown++;
    if (++this.#sample.requests === SAMPLE) this.#judgeSample();
    if (tags !== undefined || result.outcome !== 'success') return this.#lookUp(result, scheme, route, tags);
    const method = methodLabel(result.method);
    const { statusCode } = result;
    const first = this.#successes.get(route);
    for (let known = first; known !== undefined; known = known.next) {
      if (known.statusCode === statusCode && known.method === method && known.scheme === scheme) return known.series;
    }
    const series = this.#lookUp(result, scheme, route, undefined);
    // A long route is shortened in its label, so many of them can share one series and must not each get an entry.
    if (isOverflow(series) || series.labels['http.route'] !== route) return series;
    this.#successes.set(ownText(route), { scheme, method, statusCode, series, next: first });
    return series;
  }

  /** A Unix socket has its path as `address`, and no `port`. */
  clientSeries(result: Result, address: string, port?: number): TimerSeries {
    const help = 'Duration of HTTP client requests.';
    this.#client ??= defineTimer('http.client.request.duration', help, this.#buckets, { rows: UPSTREAMS });
    const labels = resultLabels(result);
    return this.#client.series(
      port === undefined
        ? { ...labels, 'server.address': address }
        : { ...labels, 'server.address': address, 'server.port': port },
      this.#buckets,
    );
  }

  #bucketsOf(route: string): Buckets {
    return this.#routeBuckets.get(route) ?? this.#buckets;
  }

  #lookUp(result: Result, scheme: Scheme, route: string, tags: Labels | undefined): TimerSeries {
    const help = 'Duration of HTTP server requests.';
    this.#server[scheme] ??= defineTimer('http.server.request.duration', help, this.#buckets, {
      rows: ROUTES,
      exportLabels: { 'url.scheme': scheme },
    });
    return this.#server[scheme].series(
      { ...tags, ...resultLabels(result), 'http.route': route },
      this.#bucketsOf(route),
    );
  }

  #judgeSample(): void {
    if (this.#sample.unknown > SAMPLE / 2) {
      warnOnce(
        'unknown routes',
        'most requests are labelled http_route="UNKNOWN"; docs/frameworks.md in this package shows how to name their routes',
      );
    }
    this.#sample.requests = 0;
    this.#sample.unknown = 0;
  }
}
