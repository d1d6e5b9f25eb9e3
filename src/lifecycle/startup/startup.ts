import { AsyncLocalStorage } from 'node:async_hooks';
import { ownText } from '../../core/data/own-text';
import { toPlainData } from '../../core/data/plain-data';
import { describeError } from '../../core/faults';
import { sinceStart } from '../../core/time/process-time';
import { wrapCall } from '../../measured/wrap-call';
import { addStep, nextStepId } from './timeline';

const parent = new AsyncLocalStorage<number>();
let running = 0;

/**
 * Runs `work` as a step of the startup timeline, and returns or throws what it does. Steps inside it are its children.
 *
 * @example await startup.step('connect', { db: 'orders' }, () => pool.connect());
 */
function step<T>(name: string, work: () => T): T;
function step<T>(name: string, tags: Readonly<Record<string, string | number | boolean>>, work: () => T): T;
function step(name: string, ...rest: unknown[]): unknown {
  const work = rest.at(-1);
  if (typeof name !== 'string' || typeof work !== 'function') {
    throw new TypeError('otel-actuator: startup.step() needs a name, optional tags, and a function');
  }
  const given = Object.entries(toPlainData(rest.length > 1 ? rest[0] : {}, { mask: true }) ?? {});
  const tags = Object.fromEntries(given.map(([key, value]) => [key, String(value)]));
  return wrapCall(work as () => unknown, () => {
    const begun = { id: nextStepId(), parentId: parent.getStore(), name: ownText(name), startMs: sinceStart() };
    running++;
    return {
      run: (invoke) => parent.run(begun.id, invoke),
      end(failed, value) {
        addStep({ ...begun, tags: failed ? { ...tags, error: describeError(value) } : tags, endMs: sinceStart() });
        // Before Node 24 an enabled storage taxes every promise in the process.
        if (--running === 0) parent.disable();
      },
    };
  })();
}

export const startup = { step };
