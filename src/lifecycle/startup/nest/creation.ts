import { wrap } from '../../../patching/wrap';
import { around, type Proceed } from '../../../patching/wrappers';
import { addModuleWork, addWork, lengthOf, type ProviderWork, SITE, SLOW_MS, timed, timedAmongOthers } from './work';

type Methods = Record<string, unknown>;

/** The id of the context in which NestJS makes what is not request-scoped. */
const STATIC_CONTEXT = 1;

/** How many apps and lazy modules are being created. */
let loading = 0;
const workByModule = new Map<unknown, ProviderWork[]>();

/** Splits a module's work where it paused, as it does to wait for another module. */
function stretchesOf(
  parts: readonly ProviderWork[],
): { startMs: number; endMs: number; busyMs: number; parts: ProviderWork[] }[] {
  const stretches: ReturnType<typeof stretchesOf> = [];
  for (const part of parts.toSorted((a, b) => a.startMs - b.startMs)) {
    const last = stretches.at(-1);
    if (last && part.startMs - last.endMs < SLOW_MS) {
      last.busyMs += Math.max(0, part.endMs - Math.max(last.endMs, part.startMs));
      last.endMs = Math.max(last.endMs, part.endMs);
      last.parts.push(part);
    } else stretches.push({ startMs: part.startMs, endMs: part.endMs, busyMs: lengthOf(part), parts: [part] });
  }
  return stretches;
}

function addSteps(): void {
  const modules = [...workByModule];
  workByModule.clear();
  for (const [module, parts] of modules) {
    for (const stretch of stretchesOf(parts)) {
      if (stretch.busyMs >= SLOW_MS) addModuleWork(module, 'create', stretch, stretch.parts);
    }
  }
}

/** The scan reads the modules' metadata, and waits for those that are promises. */
export function patchScanner(prototype: Methods): void {
  const timeScan = (call: Proceed, args: unknown[]): unknown =>
    timed(
      () => call(...args),
      (work) => lengthOf(work) >= SLOW_MS && addWork('nest.scan', work, {}),
    );
  wrap(prototype, 'scan', around(SITE, timeScan));
}

export function patchLoader(prototype: Methods): void {
  function timeLoad(call: Proceed, args: unknown[]): unknown {
    loading++;
    return timed(
      () => call(...args),
      () => {
        loading--;
        addSteps();
      },
    );
  }
  wrap(prototype, 'createInstancesOfDependencies', around(SITE, timeLoad));
}

function isForRequest(context: unknown): boolean {
  const { id = STATIC_CONTEXT } = Object(Object(context).contextId ?? context);
  return id !== STATIC_CONTEXT;
}

/** `instantiateClass` runs a constructor or a factory, once its dependencies are there. */
export function patchInjector(prototype: Methods): void {
  function timeProvider(call: Proceed, args: unknown[]): unknown {
    const [, provider, , context] = args;
    if (loading === 0 || isForRequest(context)) return call(...args);
    return timedAmongOthers(
      1,
      () => call(...args),
      (work) => {
        if (loading === 0) return;
        const { host, inject } = Object(provider);
        const parts = workByModule.get(host) ?? [];
        workByModule.set(host, parts);
        // Only a factory, which has `inject`, is awaited.
        parts.push({ ...work, endMs: inject ? work.endMs : work.returnedMs, provider });
      },
    );
  }
  wrap(prototype, 'instantiateClass', around(SITE, timeProvider));
}
