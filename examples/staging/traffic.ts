import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

/** Such as "GET /orders", or a function of how many were sent before. */
type Line = string | ((sent: number) => string);

/** The shop's customers. Each request has a connection of its own, so that a cluster's workers take turns. */
export class Traffic {
  readonly #origin: () => string;
  readonly #stops = new Set<() => void>();
  #isOver = false;
  /** How many answers have begun, by request and status: "GET /orders 200". Ids and queries are left out. */
  readonly answers = new Map<string, number>();

  constructor(origin: () => string) {
    this.#origin = origin;
  }

  /** Resolves when the request is over, however it went. */
  send(line: string): Promise<void> {
    const [method, path] = line.split(' ');
    return new Promise((resolve) => {
      const sending = request(this.#origin() + path, { method, agent: false }, (response) => {
        const key = `${line.replace(/\?.*/, '').replace(/\d+/g, 'N')} ${response.statusCode}`;
        this.answers.set(key, (this.answers.get(key) ?? 0) + 1);
        response.resume();
      });
      const stop = (): void => void sending.destroy();
      this.#stops.add(stop);
      sending.on('error', () => {}).end();
      sending.on('close', () => {
        this.#stops.delete(stop);
        resolve();
      });
    });
  }

  /** Each client sends a request every `everyMs`, or as soon after as it has its last answer. They start spread out. */
  keep(line: Line, { clients = 1, everyMs = 0 } = {}): void {
    let sent = 0;
    const pause = (ms: number): Promise<void> => sleep(ms, undefined, { ref: false });
    const client = async (index: number): Promise<void> => {
      await pause((index * everyMs) / clients);
      while (!this.#isOver) {
        await Promise.all([this.send(typeof line === 'string' ? line : line(sent++)), pause(everyMs)]);
      }
    };
    for (let index = 0; index < clients; index++) void client(index);
  }

  stop(): void {
    this.#isOver = true;
    for (const stop of this.#stops) stop();
  }
}
