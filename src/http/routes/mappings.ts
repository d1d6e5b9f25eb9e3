export interface Mapping {
  /** Empty for any method. */
  methods: string[];
  pattern: string;
  handler: string;
}

const apps = new Map<WeakRef<object>, { framework: string; list(app: never): Mapping[] }>();
const known = new WeakSet<object>();
const collected = new FinalizationRegistry<WeakRef<object>>((reference) => apps.delete(reference));

/** Remembers, without keeping it alive, an app whose routes `/actuator/mappings` lists. */
export function addApp<App extends object>(framework: string, app: App, list: (app: App) => Mapping[]): void {
  if (known.has(app)) return;
  known.add(app);
  const reference = new WeakRef(app);
  apps.set(reference, { framework, list });
  collected.register(app, reference);
}

export function listMappings(): Record<string, Mapping[]> {
  const mappings: Record<string, Mapping[]> = {};
  for (const [reference, { framework, list }] of apps) {
    const app = reference.deref();
    if (app) mappings[framework] = [...(mappings[framework] ?? []), ...list(app as never)];
  }
  return mappings;
}

const givenNames = new WeakMap<object, string>();
let nameInForce: string | undefined;

/** Lists `handler` as `name`, and so the routes that are announced during `addRoute`, whose handler may be a wrapper. */
export function addNamed<T>(name: string, handler: unknown, addRoute: () => T): T {
  if (typeof handler === 'function') givenNames.set(handler, name);
  nameInForce = name;
  try {
    return addRoute();
  } finally {
    nameInForce = undefined;
  }
}

export const handlerName = (handler: unknown): string =>
  nameInForce ?? givenNames.get(handler as object) ?? ((handler as { name?: string })?.name || 'anonymous');
