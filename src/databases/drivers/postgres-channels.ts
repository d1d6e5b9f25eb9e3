import { clock } from '../../core/time/clock';
import { addStep } from '../../work/steps';
import { Call, isObserved } from '../call';
import type { Server } from '../call-labels';
import { poolNameOf } from '../pools';
import { type Statement, sqlReader } from '../statements/known-statements';
import { POOL_WAIT } from '../timers';
import { MIN_WAIT_STEP_MS } from '../wait';
import { pgServer } from './servers';

// Times postgres.js 4 through its tracing channels, which reach every copy, also one in a bundle. With a subscriber, it
// only notes what it does.

/** What the channel publishes for a query, from when it is awaited or executed. The driver fills it in as it goes. */
interface Trace {
  /** `null` for a batch, and for a file until that is sent. */
  query: string | null;
  database: string;
  /** `null` until it is written to a connection, and for a batch. */
  host: string | null;
  port: number | null;
  /** These two are on the scale of `performance.now()`. */
  queued: number;
  sent: number | null;
  error?: { index?: number };
  result?: { types?: unknown };
}

interface Attempt {
  host: string | null;
  port: number | null;
  path: string | null;
  database: string;
}

const MAX_DATABASES = 500;
const read = sqlReader('postgresql');
const BATCH: Statement = { operation: 'BATCH', text: undefined, shape: 'BATCH' };
const UNKNOWN: Statement = { operation: '_OTHER', text: undefined };

/** By database, the server to which its connections go. It has no address once they have gone to several. */
const servers = new Map<string, Server>();
const calls = new WeakMap<Trace, TracedCall>();

export function connectBegan({ host, port, path, database }: Attempt): void {
  const server = pgServer({ host: path ?? host ?? undefined, port: port ?? undefined, database });
  const known = servers.get(database);
  if (known === undefined && servers.size >= MAX_DATABASES) return;
  const isOnly = known === undefined || (known.address === server.address && known.port === server.port);
  servers.set(database, isOnly ? server : pgServer({ database }));
}

function serverOf({ host, port, database }: Trace): Server {
  const known = servers.get(database);
  // The query's own address does not tell of a Unix socket, which has no port.
  if (known?.address !== undefined && (host === null || known.port === undefined)) return known;
  return pgServer({ host: host ?? undefined, port: port ?? undefined, database });
}

class TracedCall extends Call {
  readonly #trace: Trace;

  constructor(trace: Trace) {
    super(serverOf(trace), trace.query === null ? UNKNOWN : read(trace.query), false);
    this.#trace = trace;
  }

  finish(): void {
    const { query, queued, sent, error, result } = this.#trace;
    // `describe()` runs nothing.
    if (!Array.isArray(result) && result?.types !== undefined) this.leaveOut();
    this.server = serverOf(this.#trace);
    if (query !== null && this.statement === UNKNOWN) this.statement = read(query);
    else if (query === null && (error === undefined || error.index !== undefined)) this.statement = BATCH;
    if (sent !== null) this.#leaveOutWait(sent - queued);
    this.end(error !== undefined, error);
  }

  #leaveOutWait(waitMs: number): void {
    const { startMs } = this;
    this.startMs = Math.min(startMs + waitMs, clock.now());
    if (waitMs < MIN_WAIT_STEP_MS) return;
    const wait = { kind: 'pool', name: POOL_WAIT, detail: poolNameOf(this.server) } as const;
    addStep(this.steps, wait, startMs, this.startMs, false);
  }
}

export function queryBegan(trace: Trace): void {
  if (isObserved()) calls.set(trace, new TracedCall(trace));
}

export function queryEnded(trace: Trace): void {
  calls.get(trace)?.finish();
}
