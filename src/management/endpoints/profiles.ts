import { Readable } from 'node:stream';
import { getHeapSnapshot } from 'node:v8';
import { dateNow, sleep } from '../../core/time/real-time';
import { borrowSession } from '../../runtime/inspector-session';
import { defineEndpoint } from '../framework/definition';
import { EndpointError, reply } from '../framework/reply';

const MAX_SECONDS = 60;
const CONTENT_TYPE = 'application/octet-stream';
let busy = false;

/** One at a time, until its download has ended: each slows the app and takes much memory. */
async function download(
  extension: string,
  signal: AbortSignal,
  take: () => Readable | Promise<Readable>,
): Promise<unknown> {
  if (busy) throw new EndpointError(429, 'A heap dump or CPU profile is being taken; try again when it is done');
  busy = true;
  try {
    const stream = (await take()).once('close', () => {
      busy = false;
    });
    if (signal.aborted) stream.destroy();
    signal.addEventListener('abort', () => stream.destroy());
    const disposition = `attachment; filename="${process.pid}-${dateNow()}.${extension}"`;
    return reply(stream, { contentType: CONTENT_TYPE, headers: { 'content-disposition': disposition } });
  } catch (error) {
    busy = false;
    throw error;
  }
}

async function cpuProfile(seconds: number, signal: AbortSignal): Promise<Readable> {
  const { command, giveBack } = borrowSession();
  try {
    command('Profiler.enable');
    command('Profiler.start');
    // A caller who leaves ends the profile early.
    await sleep(seconds * 1000, { signal, ref: false }).catch(() => {});
    const { profile } = command<{ profile: object }>('Profiler.stop');
    command('Profiler.disable');
    return Readable.from([Buffer.from(JSON.stringify(profile))]);
  } finally {
    giveBack();
  }
}

const headOnly = (): unknown => reply(undefined, { contentType: CONTENT_TYPE });

export const heapdumpEndpoint = defineEndpoint({
  produces: CONTENT_TYPE,
  timeout: '10m',
  read: ({ request, signal }) =>
    request.method === 'HEAD' ? headOnly() : download('heapsnapshot', signal, () => getHeapSnapshot()),
});

export const cpuprofileEndpoint = defineEndpoint({
  produces: CONTENT_TYPE,
  timeout: '2m',
  read: {
    params: { seconds: 'number?' },
    handle({ params: { seconds = 10 }, request, signal }) {
      if (seconds <= 0 || seconds > MAX_SECONDS)
        throw new EndpointError(400, `The parameter seconds must be above 0 and at most ${MAX_SECONDS}`);
      return request.method === 'HEAD' ? headOnly() : download('cpuprofile', signal, () => cpuProfile(seconds, signal));
    },
  },
});
