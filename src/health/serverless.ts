import { Server } from 'node:net';
import type { Settings } from '../config/schema';
import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import { type Teardown, undoAll } from '../core/teardown';
import { setImmediate } from '../core/time/real-time';
import { isOwnServer, onAppListening } from '../http/server/app-servers';
import { onIntake } from '../jobs/events';
import { instrumentation } from '../patching/copies';
import { wrap } from '../patching/wrap';
import { observing } from '../patching/wrappers';
import { isHelper, updateAvailability } from './availability';

const files = late<typeof import('../patching/app-files')>(() => require('../patching/app-files'));

/** Not NestJS, which has one of these when it serves HTTP. */
const WEB_FRAMEWORKS = ['express', 'fastify', 'koa', '@hapi/hapi', 'restify', 'next'];
/** Not a microservice's `listen()` with no port, or a database's `listen('channel')`. */
const SERVING = /\bcreate(?:Secure)?Server\b|\.listen\((?!\s*(?:\)|['"][a-z_]))|\bserve\(/;
const MAX_SERVERS = 100;

function hasWebFramework(): boolean {
  const { instrumented, notInstrumented } = instrumentation();
  return [...instrumented, ...notInstrumented].some(({ name }) => WEB_FRAMEWORKS.includes(name));
}

/** Whether the app's own files, also those that it has yet to load, import a web framework or start a server. */
function hasServerCode(): boolean {
  const entry = files().entryFile();
  // The script of `node -e`.
  if (entry === undefined) return SERVING.test(process.execArgv.join(' '));
  for (const { code, specifiers } of files().appFiles(entry)) {
    if (SERVING.test(code) || specifiers.some((name) => WEB_FRAMEWORKS.includes(name))) return true;
  }
  return false;
}

/**
 * A web app often starts its schedules and workers before it listens, and must not get traffic until then. So they make
 * only a process ready that shows no sign of a server to come: it has made none, has loaded no web framework, and has no
 * code that would. A wrong sign leaves it unready, which is logged with the mend.
 */
function readyWithJobs(): Teardown {
  const made = new Set<Server>();
  // Node announces no new server, but each kind adds a listener as it is made.
  const before = (server: Server): void => void (made.size < MAX_SERVERS && made.add(server));
  const unwrap = wrap(Server.prototype, 'on', observing('health.servers', { before }));
  let isOver = false;
  function stopWatching(): void {
    if (!isOver) unwrap();
    isOver = true;
    made.clear();
  }
  function decide(): void {
    const isServerless = !isOver && !isHelper() && !hasWebFramework() && [...made].every(isOwnServer);
    stopWatching();
    if (isServerless && guard('health.servers', hasServerCode) === false) updateAvailability({ working: true });
  }
  return undoAll([stopWatching, onAppListening(stopWatching), onIntake(() => void setImmediate(decide).unref())]);
}

/** Makes a process ready that has no server to listen. */
export function watchServerless(readyOn: Settings['health']['readyOn']): Teardown {
  if (readyOn === 'auto') return readyWithJobs();
  if (readyOn === 'jobs') return onIntake(() => isHelper() || updateAvailability({ working: true }));
  // Once the app's first lines have run, which may say that it is not ready yet.
  if (readyOn === 'start') setImmediate(() => isHelper() || updateAvailability({ working: true })).unref();
  return () => {};
}
