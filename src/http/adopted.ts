import http, { ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import { createNoopMeter, type MeterProvider, type Span } from '@opentelemetry/api';
import { guard } from '../core/faults';
import { maskPath, maskQuery, maskUrl } from '../redaction/mask';
import { frames } from '../tracing/frames';
import { withdrawSpan } from '../tracing/span-fan-out';
import type { ClientCalls, UndiciRequest } from './client/calls';
import type { Outgoing } from './client/outgoing';
import { servedOf } from './server/current-request';
import { ForeignSpan } from './server/foreign-span';
import type { ServedRequest } from './server/served-request';
import type { VisibleSpan } from './server/span-routes';
import { assignSpan } from './span-watcher';

// OpenTelemetry's own instrumentations of HTTP, when the app hands them to our SDK. They make the spans, with their
// hooks, and ours stand down. What their hooks ignore is in no timer or exchange, as it is in none of their histograms.

type Hook = (...args: never[]) => unknown;

interface Config {
  enabled?: boolean;
  disableIncomingRequestInstrumentation?: boolean;
  disableOutgoingRequestInstrumentation?: boolean;
}

export interface HttpSource {
  readonly instrumentationName?: string;
  getConfig(): Config;
  setMeterProvider(provider: MeterProvider): void;
  isEnabled?(): boolean;
  getModuleDefinitions?(): { name: string; moduleExports?: unknown; patch?(exports: unknown): unknown }[];
}

const MASKS = {
  'url.full': maskUrl,
  'url.query': maskQuery,
  'url.path': maskPath,
  'http.url': maskUrl,
  'http.target': maskUrl,
};

function maskAddress(span: VisibleSpan): void {
  for (const [name, mask] of Object.entries(MASKS)) {
    const value = span.attributes?.[name];
    if (typeof value === 'string') span.setAttribute(name, mask(value));
  }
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

function coverRequest(span: VisibleSpan, request: IncomingMessage): void {
  const served = servedOf(request);
  if (served === undefined || served.settled) return;
  const adopted = new AdoptedSpan(served, span);
  served.coverWith(adopted);
  if (served.leftOut) adopted.withdraw();
  served.enter({ context: frames.getStore()?.context, served });
  assignSpan(span, served);
}

/** Has the instrumentation read its configuration with these hooks around the app's, also after `setConfig()`. */
function addHooks(
  source: HttpSource,
  hooks: (given: Record<string, Hook | undefined>) => Record<string, Hook>,
): () => void {
  const { getConfig } = source;
  let given: Config | undefined;
  let extended: Config;
  source.getConfig = () => {
    const current = getConfig.call(source);
    if (current !== given) extended = { ...current, ...hooks(current as Record<string, Hook>) };
    given = current;
    return extended;
  };
  return () => void Reflect.deleteProperty(source, 'getConfig');
}

const isOn = (source: HttpSource): boolean => source.isEnabled?.() ?? true;

/** It would wait for a `require` of the module, which an ES module, a bundle or an app that has it already never makes. */
function patchNow(source: HttpSource): void {
  for (const definition of source.getModuleDefinitions?.() ?? []) {
    const module = { http, https }[definition.name];
    if (module === undefined || definition.moduleExports !== undefined) continue;
    definition.moduleExports = module;
    definition.patch?.(module);
  }
  syncBuiltinESMExports();
}

/** The instrumentations that have been handed in, until `stop()`. */
export class AdoptedSources {
  readonly #calls: ClientCalls;
  readonly #outgoing: Outgoing;
  readonly #node: HttpSource[] = [];
  readonly #undici: HttpSource[] = [];
  readonly #undo: (() => void)[] = [];

  constructor(calls: ClientCalls, outgoing: Outgoing) {
    this.#calls = calls;
    this.#outgoing = outgoing;
  }

  /** `instrumentation-http` knows nothing of HTTP/2. */
  takesRequest(served: ServedRequest): boolean {
    return (
      !served.isHttp2 &&
      this.#node.some((source) => isOn(source) && !source.getConfig().disableIncomingRequestInstrumentation)
    );
  }

  takesNodeCalls(): boolean {
    return this.#node.some((source) => isOn(source) && !source.getConfig().disableOutgoingRequestInstrumentation);
  }

  takesUndiciCalls(): boolean {
    return this.#undici.some((source) => isOn(source) && source.getConfig().enabled !== false);
  }

  add(source: HttpSource, kind: 'http' | 'undici'): void {
    // Our timers have the names of its histograms.
    source.setMeterProvider({ getMeter: () => createNoopMeter() });
    if (kind === 'http') this.#addNode(source);
    else this.#addUndici(source);
  }

  release(): void {
    for (const undo of this.#undo.splice(0)) undo();
  }

  #addNode(source: HttpSource): void {
    this.#node.push(source);
    const onSpan = (span: Span, request: IncomingMessage | ClientRequest): void => {
      maskAddress(span);
      if (request instanceof ClientRequest) this.#calls.ofNode(request)?.shownBy(span);
      else coverRequest(span, request);
    };
    const undo = addHooks(source, (given) => ({
      ignoreIncomingRequestHook(request: IncomingMessage) {
        const isIgnored = given.ignoreIncomingRequestHook?.(request as never);
        if (isIgnored) servedOf(request)?.leaveOut();
        return isIgnored;
      },
      ignoreOutgoingRequestHook: (options: unknown) => {
        const isIgnored = given.ignoreOutgoingRequestHook?.(options as never);
        this.#outgoing.ignoresNext = Boolean(isIgnored);
        return isIgnored;
      },
      requestHook(span: Span, request: IncomingMessage | ClientRequest) {
        guard('http.span', () => onSpan(span, request));
        return given.requestHook?.(span as never, request as never);
      },
    }));
    this.#undo.push(undo);
    patchNow(source);
  }

  #addUndici(source: HttpSource): void {
    this.#undici.push(source);
    const undo = addHooks(source, (given) => ({
      ignoreRequestHook: (request: UndiciRequest) => {
        const isIgnored = given.ignoreRequestHook?.(request as never);
        if (isIgnored) this.#calls.leaveOut(request);
        return isIgnored;
      },
      requestHook: (span: Span, request: UndiciRequest) => {
        guard('http.span', () => {
          maskAddress(span);
          this.#calls.ofUndici(request)?.shownBy(span);
        });
        return given.requestHook?.(span as never, request as never);
      },
    }));
    this.#undo.push(undo);
  }
}
