import http, { ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { context, createNoopMeter, type MeterProvider, propagation, type Span, trace } from '@opentelemetry/api';
import { guard } from '../core/faults';
import { WORK_KEY } from '../tracing/context-keys';
import { BOUND } from '../tracing/context-manager';
import { bindEmitter, type Frame, frames } from '../tracing/frames';
import { ListContext } from '../tracing/list-context';
import type { UndiciRequest } from './client/calls';
import { hasHeader, removeHeaders } from './client/headers';
import { headersToPassOn, type Outgoing } from './client/outgoing';
import { makeRoom } from './listener-room';
import { servedOf } from './server/current-request';
import { ForeignSpan } from './server/foreign-span';
import type { ServedRequest } from './server/served-request';
import { withdrawSpan } from './server/span-attributes';
import type { VisibleSpan } from './server/span-routes';
import { assignSpan } from './span-watcher';

// What joins OpenTelemetry's instrumentations of HTTP to our requests and calls. One that the app hands in makes the
// spans in our place, with its hooks. What those ignore is in no timer or exchange, as it is in none of its histograms.

type Hooks = Record<string, ((...args: never[]) => unknown) | undefined>;

type Config = Partial<Record<'enabled' | `disable${'Incoming' | 'Outgoing'}RequestInstrumentation`, boolean>>;

type ModuleDefinition = { name: string; moduleExports?: unknown; patch?(exports: unknown): unknown };

export interface HttpSource {
  readonly instrumentationName?: string;
  getConfig(): Config;
  setMeterProvider(provider: MeterProvider): void;
  isEnabled?(): boolean;
  getModuleDefinitions?(): ModuleDefinition[];
}

/** Our timers have the names of the instrumentations' histograms. */
export const NO_METERS: MeterProvider = { getMeter: () => createNoopMeter() };

/** The instrumentation of undici would send the headers of `span` beside those that a gateway forwards. */
export function dropForwarded(request: UndiciRequest, span: Span): void {
  if (!propagation.fields().some((name) => hasHeader(request, name))) return;
  removeHeaders(request, Object.keys(headersToPassOn(trace.setSpan(context.active(), span))));
}

/** The instrumentation would bind these to a context that knows no request. `coverRequest` binds them. */
export function leaveUnbound({ request, response }: ServedRequest): void {
  (request as { [BOUND]?: true })[BOUND] = true;
  (response as { [BOUND]?: true })[BOUND] = true;
}

/** It is in our SDK, so it gets what we know of the request, as a span of ours would. */
class AdoptedSpan extends ForeignSpan {
  override withdraw(): void {
    if (this.span !== undefined) withdrawSpan(this.span);
  }

  override settle(): void {
    const { route, tags, outcome } = this.served;
    // The instrumentation names its span after this.
    if (this.metadata !== undefined && route !== undefined) this.metadata.route = route;
    if (tags !== undefined && this.span?.isRecording()) this.span.setAttributes(tags);
    if (outcome === 'error') this.describeFailure();
  }
}

export function coverRequest(span: VisibleSpan, request: IncomingMessage): ServedRequest | undefined {
  const served = servedOf(request);
  if (served === undefined || served.settled) return undefined;
  served.coverWith(new AdoptedSpan(served, span));
  if (served.leftOut) withdrawSpan(span);
  makeRoom(served.response);
  const [active, entered] = [context.active(), frames.getStore()];
  // The frame that the instrumentation has just entered serves on, unless the request was dispatched in one before.
  const frame: { -readonly [Name in keyof Frame]: Frame[Name] } =
    served.frame ?? (entered?.context === active ? entered : { context: active, work: served });
  frame.context = new ListContext([{ key: WORK_KEY, value: served }], active);
  frame.work = served;
  if (served.frame === undefined) bindEmitter(frame, request);
  served.enter(frame);
  return served;
}

/** Has the instrumentation read its configuration with these hooks around the app's, also after `setConfig()`. */
function addHooks(source: HttpSource, hooks: (given: Hooks) => Hooks): () => void {
  const { getConfig } = source;
  let given: Config | undefined;
  let extended: Config;
  source.getConfig = () => {
    const current = getConfig.call(source);
    if (current !== given) extended = { ...current, ...hooks(current as Hooks) };
    given = current;
    return extended;
  };
  return () => void Reflect.deleteProperty(source, 'getConfig');
}

/** Patches Node's modules at once. It would wait for a `require` of them, which an ES module or a bundle never makes. */
export function patchNow(source: HttpSource): void {
  // `disable()` undoes only the patches that its private list knows of, and the public method makes a new list.
  const { _modules = source.getModuleDefinitions?.() ?? [] } = source as { _modules?: ModuleDefinition[] };
  for (const definition of _modules) {
    const module = { http, https }[definition.name];
    if (module === undefined || definition.moduleExports !== undefined) continue;
    definition.moduleExports = module;
    definition.patch?.(module);
  }
}

function onIncoming(request: IncomingMessage, isIgnored: boolean): void {
  const served = servedOf(request);
  if (isIgnored) served?.leaveOut();
  else if (served) leaveUnbound(served);
}

function onSpan({ calls }: Outgoing, span: Span, request: IncomingMessage | ClientRequest | UndiciRequest): void {
  if (request instanceof ClientRequest) calls.ofNode(request)?.shownBy(span);
  else if (!('origin' in request)) assignSpan(span, coverRequest(span, request));
  else {
    dropForwarded(request, span);
    calls.ofUndici(request)?.shownBy(span);
  }
}

/** Joins an instrumentation that the app has handed in to our requests and calls, until the returned function is called. */
export function adopt(source: HttpSource, outgoing: Outgoing): () => void {
  source.setMeterProvider(NO_METERS);
  patchNow(source);
  syncBuiltinESMExports();
  return addHooks(source, (given) => {
    const hearing = <Subject>(name: string, hear: (subject: Subject, isIgnored: boolean) => unknown): Hooks => ({
      [name](subject: Subject) {
        const isIgnored = Boolean(given[name]?.(subject as never));
        hear(subject, isIgnored);
        return isIgnored;
      },
    });
    return {
      ...hearing('ignoreIncomingRequestHook', onIncoming),
      ...hearing('ignoreOutgoingRequestHook', (_, ignoresNext) => Object.assign(outgoing, { ignoresNext })),
      ...hearing('ignoreRequestHook', (request: object, isIgnored) => isIgnored && outgoing.calls.leaveOut(request)),
      requestHook(span, request) {
        guard('http.span', () => onSpan(outgoing, span, request));
        return given.requestHook?.(span, request);
      },
    };
  });
}
