import type { Settings } from '../../config/schema';
import { allEndpoints, type Endpoint, endpointIds, endpointOf } from '../framework/registry';

export type Probe = 'liveness' | 'readiness';

export type Target =
  | { kind: Probe | 'scrape' | 'index' }
  /** `rest` holds the path's further segments, still percent-encoded. */
  | { kind: 'endpoint'; endpoint: Endpoint; rest: string[] }
  /** Below the base path, but nothing that is served. */
  | { kind: 'unknown' };

const sameId = (one: string, other: string): boolean =>
  one.replace(/[-_]/g, '').toLowerCase() === other.replace(/[-_]/g, '').toLowerCase();

/** With a leading slash and no trailing one; the root is empty. */
const tidy = (path: string): string => `/${path}`.replace(/^\/+/, '/').replace(/\/$/, '');

/** A request target without its query. Nothing is decoded or normalised, so each thing has one spelling. */
export function withoutQuery(url: string | undefined = ''): string {
  const queryAt = url.indexOf('?');
  return queryAt < 0 ? url : url.slice(0, queryAt);
}

/** Which path leads where, under one set of options. */
export class Layout {
  readonly base: string;
  readonly #settings: Settings;
  readonly #fixed = new Map<string, Probe | 'scrape'>();

  constructor(settings: Settings) {
    this.#settings = settings;
    this.base = tidy(settings.basePath);
    const defaults = { liveness: 'liveness', readiness: 'readiness', scrape: 'metrics' };
    for (const kind of ['scrape', 'readiness', 'liveness'] as const) {
      const path = tidy(this.#renamed(kind) ?? defaults[kind]);
      this.#fixed.set(path, kind).set(`${path}/`, kind);
    }
  }

  #renamed(id: string): string | undefined {
    return Object.entries(this.#settings.paths).find(([key]) => sameId(key, id))?.[1];
  }

  exposed(): Endpoint[] {
    const { expose, exclude } = this.#settings;
    return allEndpoints().filter(({ id: own, partOf, twin, onlyByName }) => {
      const id = partOf?.id ?? own;
      if (exclude.some((name) => name === '*' || sameId(name, id))) return false;
      const needsName = onlyByName || (twin !== undefined && exclude.some((name) => sameId(name, twin)));
      return expose.some((name) => (name === '*' ? !needsName : sameId(name, id)));
    });
  }

  /** The entries of `expose`, `exclude` and `paths` that name nothing, each with its option. */
  unknownIds(): [option: string, id: string][] {
    const { expose, exclude, paths } = this.#settings;
    const unknown = (option: string, ids: readonly string[], further: Iterable<string>): [string, string][] => {
      const known = [...endpointIds(), ...further];
      return ids.filter((id) => !known.some((other) => sameId(id, other))).map((id) => [option, id]);
    };
    return [
      ...unknown('expose', expose, ['*']),
      ...unknown('exclude', exclude, ['*']),
      ...unknown('paths', Object.keys(paths), this.#fixed.values()),
    ];
  }

  endpointPath(id: string): string {
    const partOf = endpointOf(id)?.partOf;
    if (partOf) return `${this.endpointPath(partOf.id)}/${partOf.path}`;
    return this.base + tidy(this.#renamed(id) ?? id);
  }

  /** Where the status page is, if it is served. */
  pagePath(): string | undefined {
    return this.exposed().some(({ id }) => id === 'ui') ? this.endpointPath('ui') : undefined;
  }

  pathsOf(probe: Probe): string[] {
    return [...this.#fixed].flatMap(([path, kind]) => (kind === probe ? [path] : []));
  }

  /** `undefined` for a path that is not ours. */
  locate(path: string): Target | undefined {
    const kind = this.#fixed.get(path);
    if (kind) return { kind };
    if (path === this.base || path === `${this.base}/`) return { kind: 'index' };
    if (!path.startsWith(`${this.base}/`)) return undefined;
    const [match] = this.exposed()
      .map((endpoint) => ({ endpoint, prefix: `${this.endpointPath(endpoint.id)}/` }))
      .filter(({ prefix }) => `${path}/`.startsWith(prefix))
      .sort((one, other) => other.prefix.length - one.prefix.length);
    if (!match) return { kind: 'unknown' };
    const rest = path.slice(match.prefix.length).split('/');
    if (rest.at(-1) === '') rest.pop();
    return rest.includes('') ? { kind: 'unknown' } : { kind: 'endpoint', endpoint: match.endpoint, rest };
  }
}
