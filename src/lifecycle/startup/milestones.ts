import { performance } from 'node:perf_hooks';
import { sinceStart } from '../../core/time/process-time';
import { setImmediate } from '../../core/time/real-time';
import { availability, firstReady } from '../../health/availability';
import { onAppListening } from '../../http/server/app-servers';
import { observe } from '../../metrics/registry';
import { watchNest } from './nest/watch';
import { addStep, nextStepId } from './timeline';

const reached = new Map<string, number>();

function reach(name: string, startMs: number, endMs = sinceStart(), tags = {}): void {
  if (reached.has(name)) return;
  reached.set(name, endMs);
  addStep({ id: nextStepId(), name, tags, startMs, endMs });
}

/** Puts the steps that every start has on the timeline. `startMs` is when `start()` was called. */
export function watchMilestones(startMs: number): (() => void)[] {
  // Under the preload, Node has not yet marked its boot as complete.
  const { bootstrapComplete } = performance.nodeTiming;
  reach('node.boot', 0, bootstrapComplete > 0 ? bootstrapComplete : startMs);
  watchNest();
  reach('actuator.start', startMs);
  const loadMs = sinceStart();
  // The event loop first turns when the app's modules have run.
  const onLoaded = (): void => reach('app.load', loadMs);
  setImmediate(onLoaded);
  const onReady = (): void => {
    onLoaded();
    reach('app.ready', 0);
  };
  if (availability.isReady()) onReady();
  const help = 'Time from the start of the process until it was first ready.';
  return [
    onAppListening((server) => {
      const address = server.address();
      reach('app.listening', loadMs, sinceStart(), {
        address: typeof address === 'object' ? `${address?.address}:${address?.port}` : address,
      });
    }),
    firstReady.add(onReady),
    observe({ name: 'application.ready.time', unit: 's', type: 'gauge', help }, () =>
      reached.has('app.ready') ? [{ labels: {}, value: (reached.get('app.ready') as number) / 1000 }] : [],
    ),
  ];
}
