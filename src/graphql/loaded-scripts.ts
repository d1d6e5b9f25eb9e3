import { Session } from 'node:inspector';

/**
 * The URLs of the scripts and ES modules that this thread has compiled. Node lists them nowhere else. The debugger is on
 * only within this call, which takes some tens of milliseconds. Throws where Node has no inspector, or denies it.
 */
export function loadedScripts(): string[] {
  const urls: string[] = [];
  const session = new Session();
  session.connect();
  session.on('Debugger.scriptParsed', ({ params }) => urls.push(params.url));
  session.post('Debugger.enable');
  session.removeAllListeners();
  // V8 drops its counters of coverage when the debugger is turned off.
  if (process.env.NODE_V8_COVERAGE) session.post('Debugger.setSkipAllPauses', { skip: true });
  else session.disconnect();
  return urls;
}
