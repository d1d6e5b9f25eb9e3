import { withDeadline } from '../../core/time/deadline';
import { onAppListening } from '../server/app-servers';

// Next.js opens its port first, and then loads the app and runs its `register()`. Requests wait meanwhile.

/** Should a version of Next.js not tell us, the app is late to be ready, and not unready for good. */
const MAX_WAIT_MS = 30_000;

let markLoaded: () => void;
const loaded = new Promise<void>((resolve) => {
  markLoaded = resolve;
});

type Prepare = (...args: unknown[]) => unknown;

function patchServer(exported: { default?: { prototype: { prepare?: Prepare } } }): void {
  const prototype = exported.default?.prototype;
  const prepare = prototype?.prepare;
  if (!prototype || typeof prepare !== 'function') {
    markLoaded();
    return;
  }
  let isFirst = true;
  // It is called again for each request.
  prototype.prepare = function (...args) {
    const prepared = prepare.apply(this, args);
    if (!isFirst) return prepared;
    isFirst = false;
    return Promise.resolve(prepared).finally(markLoaded);
  };
}

export const nextPatches = { '/next/dist/server/base-server.js': patchServer };

/** As `onAppListening`, but for the server of `next start` or `next dev` only once the app is loaded. */
export function onAppServing(listener: () => void): () => void {
  // A server that listens already may have begun to load before we could watch.
  let sawListen = false;
  let isStopped = false;
  const stop = onAppListening(() => {
    if (!sawListen || !process.title.startsWith('next-server')) listener();
    else void withDeadline(loaded, MAX_WAIT_MS, () => {}).then(() => isStopped || listener());
  });
  sawListen = true;
  return () => {
    isStopped = true;
    stop();
  };
}
