import * as api from '@opentelemetry/api';
import type { LoggerProvider } from '@opentelemetry/api-logs';
import type { Teardown } from '../core/teardown';

// OpenTelemetry's globals go to whoever registers first, and a preload is always first. We hold them only until
// another SDK asks: its `setGlobal…` call then succeeds as if we were not there. That is done in the registry, which
// is all that copies of the API share: on SDK 3 even `import` and `require` give two copies.

export interface Registry {
  trace?: api.ProxyTracerProvider;
  context?: api.ContextManager;
  propagation?: api.TextMapPropagator;
  metrics?: api.MeterProvider;
  /** Only on SDK 3. */
  logs?: LoggerProvider;
}
type Kind = keyof Registry;

const REGISTRY = Symbol.for('opentelemetry.js.api.1');
/** Where `@opentelemetry/api-logs` keeps a function that returns its provider. */
export const LOGS_SLOT = Symbol.for('io.opentelemetry.js.api.logs');
export const globals = globalThis as { [REGISTRY]?: Registry; [LOGS_SLOT]?: (version: 1) => LoggerProvider };

export const registered = (): Registry => globals[REGISTRY] ?? {};

/** Each takes what another SDK registers, and returns what is the global from then on. */
const holds = new Map<Kind, (theirs: never) => unknown>();
let registry: Registry | undefined;
let isRegistering = false;

/** The API writes the registry back to `globalThis` as it begins to register, and only reads it at any other time. */
const WATCHED: PropertyDescriptor = {
  configurable: true,
  get() {
    isRegistering = false;
    return registry;
  },
  set(given: Registry | undefined) {
    registry = given;
    if (given) for (const kind of holds.keys()) offer(given, kind);
    isRegistering = true;
  },
};

/** Makes a global that we hold look free to one who registers. */
function offer(entries: Registry, kind: Kind): void {
  let value: unknown = entries[kind];
  Object.defineProperty(entries, kind, {
    configurable: true,
    enumerable: true,
    get: () => (isRegistering && holds.has(kind) ? undefined : value),
    set(theirs: never) {
      const onAsked = holds.get(kind);
      holds.delete(kind);
      value = onAsked?.(theirs) ?? theirs;
    },
  });
}

/** Lets another SDK take the global that we have just registered. The teardown unregisters ours, if none has. */
export function hold<K extends Kind>(
  kind: K,
  owner: { disable(): void },
  onAsked: (theirs: NonNullable<Registry[K]>) => unknown = () => {},
): Teardown {
  registry = globals[REGISTRY];
  Object.defineProperty(globalThis, REGISTRY, WATCHED);
  holds.set(kind, onAsked);
  return () => {
    if (holds.delete(kind)) owner.disable();
  };
}

/** What `run` registers, which does not become global. */
export function registeredBy(run: () => unknown): Registry {
  const saved = [REGISTRY, LOGS_SLOT].map((key) => [key, Object.getOwnPropertyDescriptor(globalThis, key)] as const);
  for (const [key] of saved) Reflect.deleteProperty(globalThis, key);
  try {
    run();
    return { logs: globals[LOGS_SLOT]?.(1), ...registered() };
  } finally {
    for (const [key, descriptor] of saved) {
      if (descriptor) Object.defineProperty(globalThis, key, descriptor);
      else Reflect.deleteProperty(globalThis, key);
    }
  }
}

/** Instrumentations take tracers and loggers before their SDK registers, so each follows the provider in force. */
export function following<Provider, Part>(provider: () => Provider, partOf: (provider: Provider) => Part): () => Part {
  let source: Provider | undefined;
  let part: Part;
  return () => {
    const current = provider();
    if (source !== current) [source, part] = [current, partOf(current)];
    return part;
  };
}

/** Metrics need no hand-over: `ours` stays the global provider, and is to record into the other SDK's too. */
export function holdMeterProvider(ours: api.MeterProvider, onOther: (theirs: api.MeterProvider) => void): Teardown {
  let other = registered().metrics;
  const join = (theirs: api.MeterProvider): api.MeterProvider => {
    other = theirs;
    onOther(theirs);
    return ours;
  };
  api.metrics.disable();
  api.metrics.setGlobalMeterProvider(ours);
  const release = other ? void join(other) : hold('metrics', api.metrics, join);
  return () => {
    release?.();
    api.metrics.disable();
    if (other) api.metrics.setGlobalMeterProvider(other);
  };
}
