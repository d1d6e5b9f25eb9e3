import { guard } from '../../core/faults';
import { answersIn, type Member, type SharedPart } from '../../core/sharing';
import { undoAll } from '../../core/teardown';
import { clearImmediate, queueMicrotask, setImmediate } from '../../core/time/real-time';
import { onAppListening } from '../../http/server/app-servers';
import { type Advisor, type Merging, parseSelector } from './definition';
import { invokeLocally, type LocalCall } from './local-call';
import { endpointOf } from './registry';
import { EndpointError } from './reply';

/** The file of the writes that last. Released versions, which may be members too, know it by this name. */
const LASTING = 'levels';
const MAX_LASTING = 1000;

const isNotFound = (error: unknown): boolean => error instanceof EndpointError && error.status === 404;

/** Runs the operations that declare a `merge` in every member of the group. */
export function shareEndpoints(member: Member, timeout: number): SharedPart & { advisor: Advisor } {
  const { folder } = member;
  const ask = member.topic('invoke', async (call: LocalCall) => ({
    ...(await invokeLocally(call, timeout)),
    pid: process.pid,
  }));
  const lasting = (): LocalCall[] => folder.read<LocalCall[]>(LASTING) ?? [];

  function keep(call: LocalCall, selector = ''): void {
    const isOther = ({ endpoint, params }: LocalCall): boolean =>
      endpoint !== call.endpoint || params?.[selector] !== call.params?.[selector];
    folder.write(LASTING, [...lasting().filter(isOther), call].slice(-MAX_LASTING), member.id);
  }

  const advisor: Advisor = async ({ endpoint, operation, params, principal, trusted, apiVersion }, next) => {
    const definition = endpointOf(endpoint)?.definition();
    const { merge, lasts } = (definition?.[operation] ?? {}) as Merging;
    // An operation of the app's may inherit a `merge` that means something else.
    if (!merge || endpointOf(endpoint)?.isApps) return next();
    const call = { endpoint, operation, params, principal, trusted, apiVersion };
    const [[own], replies] = await Promise.all([Promise.allSettled([next()]), ask(call)]);
    const others = answersIn(replies);
    const isAnyBusy = [...replies].some(([id, { state }]) => state === 'silent' && !member.helpers().includes(id));
    const answers = others.filter(({ status }) => status < 300);
    if (own.status === 'fulfilled' && (own.value !== undefined || operation !== 'read')) {
      answers.unshift({ status: 200, body: own.value, pid: process.pid });
    }
    if (lasts && (answers.length > 0 || isAnyBusy))
      guard('cluster.lasting', () => keep({ endpoint, operation, params }, parseSelector(definition?.selector)?.name));
    // What is asked for may exist only in the workers, so a 404 here is not yet the answer.
    if (own.status === 'rejected' && !isNotFound(own.reason)) throw own.reason;
    // A read shows what the rest have. A write must not look done when it is not.
    const failed = others.find(({ status }) => status >= 400 && status !== 404);
    if (failed && (operation !== 'read' || answers.length === 0)) {
      throw new EndpointError(failed.status, `In process ${failed.pid}: ${Object(failed.body).message}`);
    }
    if (answers.length > 0) return merge(answers, params);
    if (isAnyBusy) {
      const later = operation === 'read' ? '' : '; it carries this out when it is free';
      throw new EndpointError(504, `A process that may have this gave no answer within cluster.timeout${later}`);
    }
    if (own.status === 'rejected') throw own.reason;
    return undefined;
  };

  const catchUp = (): unknown =>
    guard('cluster.lasting', async () => {
      for (const call of lasting()) await invokeLocally(call, timeout);
    });
  // The app makes what they change, such as its loggers, while it loads, or at the latest before it listens.
  const loaded = setImmediate(catchUp).unref();
  return {
    advisor,
    leave: undoAll([() => clearImmediate(loaded), onAppListening(() => void queueMicrotask(catchUp))]),
  };
}
