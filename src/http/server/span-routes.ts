import type { Attributes, Span } from '@opentelemetry/api';
import { guard } from '../../core/faults';
import { clearTimeout, setTimeout } from '../../core/time/real-time';
import { WorkNote } from '../../work/work';
import { findings, isCatchAll } from '../routes/findings';
import type { ServedRequest } from './served-request';

/** A span of any SDK. While it records, its attributes can be read. */
export type VisibleSpan = Span & { readonly attributes?: Attributes };

const MAX_OPEN = 64;

/** The instrumentations of these frameworks give middleware a span, with the path of its mount as the route. */
const LAYER_TYPES = ['express.type', 'router.type', 'koa.type', 'connect.type', 'restify.type', 'hapi.type'];

export const routeText = (route: unknown): string | undefined =>
  typeof route === 'string' && route !== '' ? route : undefined;

function routeOn({ attributes }: Pick<VisibleSpan, 'attributes'>): string | undefined {
  const route = routeText(attributes?.['http.route']);
  if (route === undefined) return undefined;
  const isMount = LAYER_TYPES.some((name) => attributes?.[name] === 'middleware');
  return isMount || attributes?.['express.type'] === 'router' ? undefined : route;
}

export const isSpecific = (route: string | undefined): boolean => route !== undefined && !isCatchAll(route);

/** The first, unless it is missing, or is a catch-all and the second is not. */
export function betterRoute(first: string | undefined, second: string | undefined): string | undefined {
  if (second === undefined) return first;
  return first === undefined || (isCatchAll(first) && !isCatchAll(second)) ? second : first;
}

/** The spans below a request's own, as a source of its route. */
export class InnerSpans {
  readonly #open = new Set<Pick<VisibleSpan, 'attributes'>>();
  #ended: string | undefined;
  /** Called once, when a span has ended with a route that is no catch-all, or the last one has ended. */
  onDecided: (() => void) | undefined;

  get route(): string | undefined {
    let route = this.#ended;
    for (const span of this.#open) route = betterRoute(route, routeOn(span));
    return route;
  }

  get areOpen(): boolean {
    return this.#open.size > 0;
  }

  started(span: Pick<VisibleSpan, 'attributes'>): void {
    if (this.#open.size < MAX_OPEN) this.#open.add(span);
  }

  /** `known` is the route that the request ended with. A server span that was given it tells nothing new. */
  ended(span: Pick<VisibleSpan, 'attributes'>, known: string | undefined): void {
    this.#open.delete(span);
    if (routeOn(span) !== known) this.#ended = betterRoute(this.#ended, routeOn(span));
    if (this.onDecided !== undefined && (!this.areOpen || isSpecific(this.#ended))) this.onDecided();
  }
}

export const innerSpans = new WorkNote<InnerSpans>();

export function noteSpan(served: ServedRequest, span: Pick<VisibleSpan, 'attributes'>): void {
  if (served.settled) return;
  const spans = innerSpans.of(served) ?? new InnerSpans();
  innerSpans.set(served, spans);
  spans.started(span);
}

const MAX_WAIT_MS = 500;
const waits = new Set<() => void>();

/**
 * A framework may name the route on its span only after the response. If the request lacks one that an open span may
 * yet bring, this gives true, and calls `then` once that is decided.
 */
export function waitForRoute(served: ServedRequest, then: () => void): boolean {
  const spans = innerSpans.of(served);
  if (spans === undefined || !spans.areOpen || served.leftOut) return false;
  const finding = findings.of(served);
  const isByMount = served.route !== undefined && finding?.route === undefined && served.route === finding?.mount;
  if (!isByMount && isSpecific(served.route)) return false;
  const done = (): void => {
    spans.onDecided = undefined;
    clearTimeout(timer);
    waits.delete(done);
    if (isByMount) served.setRoute(spans.route);
    guard('http.record', then);
  };
  const timer = setTimeout(done, MAX_WAIT_MS).unref();
  spans.onDecided = done;
  waits.add(done);
  return true;
}

/** Has the waiting requests recorded with the routes that they have. */
export function endWaits(): void {
  for (const done of waits) done();
}
