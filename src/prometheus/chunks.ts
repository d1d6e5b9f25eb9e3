import { sinceStart } from '../core/time/process-time';
import { nextTurn } from '../core/time/real-time';
import { ByteWriter } from './byte-writer';

/** Takes a chunk. Its bytes are overwritten once the promise resolves. */
export type Sink = (chunk: Buffer) => Promise<void>;

export const CHUNK_BYTES = 256 * 1024;
const MAX_HOLD_MS = 4;
/** Reading the clock costs as much as writing a short line. */
const STEPS_PER_CLOCK_READ = 16;

/** A scrape's output. Its writer asks `isDue` after each series, and then lets `flush` give the event loop a turn. */
export class Chunks extends ByteWriter {
  readonly #sink: Sink;
  #turnEnds = sinceStart() + MAX_HOLD_MS;
  #steps = 0;

  constructor(sink: Sink) {
    super(CHUNK_BYTES + 16_384);
    this.#sink = sink;
  }

  isDue(): boolean {
    return this.length >= CHUNK_BYTES || (++this.#steps % STEPS_PER_CLOCK_READ === 0 && sinceStart() > this.#turnEnds);
  }

  async flush(): Promise<void> {
    if (this.length > 0) await this.#sink(this.bytes.subarray(0, this.length));
    this.length = 0;
    // A sink that is ready at once would otherwise keep the event loop from turning.
    await nextTurn();
    this.#turnEnds = sinceStart() + MAX_HOLD_MS;
  }
}
