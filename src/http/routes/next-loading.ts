import { withDeadline } from '../../core/time/deadline';
import type { Check, Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { onAppListening } from '../server/app-servers';
import { SITE } from './findings';

// Next.js opens its port first, and then loads the app and runs its `register()`. Requests wait meanwhile.

/** Should a version of Next.js not tell us, the app is late to be ready, and not unready for good. */
const MAX_WAIT_MS = 30_000;

let markLoaded: () => void;
const loaded = new Promise<void>((resolve) => {
  markLoaded = resolve;
});

function patchServer(prototype: { prepare(): unknown }, has: Check): void {
  if (!has(prototype, ['prepare'])) markLoaded();
  // It is called again for each request, and only the first call loads the app.
  const undo = wrap(prototype, 'prepare', observing(SITE, { after }));
  function after(prepared: unknown): Promise<unknown> {
    undo();
    return Promise.resolve(prepared).finally(markLoaded);
  }
}

export const next: Library = {
  name: 'next',
  tested: [16],
  patches: [
    {
      files: ['dist/server/base-server.js'],
      target: 'default.prototype',
      needs: [],
      lost: 'the app may be called ready before it has loaded',
      apply: patchServer,
    },
  ],
};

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
