import { connect, createServer, type Server, type Socket } from 'node:net';
import { countDropped, guard, reportFault } from '../core/faults';
import { withDeadline } from '../core/time/deadline';
import { unobserved } from '../core/unobserved';
import { markOwnServer } from '../http/server/app-servers';
import { neverHoldProcess } from '../lifecycle/shutdown/unread-writes';
import { codeOf, type Folder } from './folder';

const MAX_LINE_LENGTH = 64 * 1024 * 1024;
const MAX_UNSENT_BYTES = 1024 * 1024;
const READER = 'another worker';

/** `silent`: it is there, but gave no answer in time. `gone`: it has ended. */
export type Reply<T> = { state: 'answered'; value: T } | { state: 'silent' | 'gone' };

interface Message {
  serial: number;
  topic?: string;
  value?: unknown;
  failed?: true;
}

const SILENT = { state: 'silent' } as const;

function onMessage(socket: Socket, listener: (message: Message) => unknown): void {
  let partial = '';
  socket.setEncoding('utf8').on('data', (text: string) => {
    const lines = text.split('\n');
    lines[0] = partial + lines[0];
    partial = lines.pop() as string;
    for (const line of lines) guard('cluster.channel', () => listener(JSON.parse(line)));
    if (partial.length <= MAX_LINE_LENGTH) return;
    countDropped('cluster_messages');
    socket.destroy();
  });
}

/** A lasting connection to another member. */
class Peer {
  readonly #socket: Socket;
  readonly #waiting = new Map<number, (reply: Reply<unknown>) => void>();
  #serial = 0;
  /** Resolves when the connection ends, with whether the member is known to be gone. */
  readonly ended: Promise<boolean>;

  constructor(path: string) {
    let gone = false;
    this.#socket = neverHoldProcess(connect(path), READER);
    this.#socket.on('error', (error) => {
      gone = codeOf(error) === 'ENOENT' || codeOf(error) === 'ECONNREFUSED';
    });
    this.ended = new Promise((resolve) => this.#socket.once('close', () => resolve(gone)));
    void this.ended.then(() => {
      for (const settle of this.#waiting.values()) settle(gone ? { state: 'gone' } : SILENT);
    });
    onMessage(this.#socket, ({ serial, value, failed }) =>
      this.#waiting.get(serial)?.(failed ? SILENT : { state: 'answered', value }),
    );
  }

  async ask(topic: string, value: unknown, timeout: number, keepAlive: boolean): Promise<Reply<unknown>> {
    if (this.#socket.writableLength > MAX_UNSENT_BYTES || this.#waiting.size > 1000) {
      countDropped('cluster_messages');
      return SILENT;
    }
    const serial = ++this.#serial;
    const reply = new Promise<Reply<unknown>>((resolve) => this.#waiting.set(serial, resolve));
    this.#socket.write(`${JSON.stringify({ serial, topic, value })}\n`);
    try {
      return await withDeadline(reply, timeout, () => SILENT, { keepAlive });
    } finally {
      this.#waiting.delete(serial);
    }
  }

  close(): void {
    this.#socket.destroy();
  }
}

/** One member's end of the group's channel: JSON lines over Unix sockets, which keep no process alive when idle. */
export class Channel {
  /** Starts with the process id, and is never used again. */
  readonly id = `${process.pid}-${Math.random().toString(36).slice(2, 10)}`;
  readonly folder: Folder;
  /** Called when a member that was connected to this one hangs up. */
  onHangUp: () => void = () => {};
  readonly #handlers = new Map<string, (value: never) => unknown>();
  readonly #peers = new Map<string, Peer>();
  readonly #callers = new Set<Socket>();
  readonly #server: Server = createServer((socket) => this.#accept(socket));

  constructor(folder: Folder) {
    this.folder = folder;
    markOwnServer(this.#server);
    this.#server.on('error', (error) => reportFault('cluster.listen', error));
    // Without `exclusive`, a cluster worker would ask its primary to listen for it.
    this.#server.listen({ path: folder.pathOf(`${this.id}.new`), exclusive: true }).unref();
    if (!this.#server.listening) throw new Error(`no socket can be opened in ${folder.path}`);
    // Between bind and listen a socket refuses connections, and its owner would be taken for dead.
    folder.rename(`${this.id}.new`, `${this.id}.sock`);
  }

  /** The other members, including those that ended and have not been cleared away. */
  others(): string[] {
    const ids = new Set([...this.folder.list('.sock'), ...this.folder.list('.values')]);
    ids.delete(this.id);
    return [...ids].sort();
  }

  answer<Question>(topic: string, handler: (question: Question) => unknown): void {
    this.#handlers.set(topic, handler);
  }

  /** Asks all other members at once. Never rejects, and takes at most `timeout` milliseconds. */
  async askOthers<T>(
    topic: string,
    question: unknown,
    timeout: number,
    { keepAlive = true, except = [] }: { keepAlive?: boolean; except?: readonly string[] } = {},
  ): Promise<Map<string, Reply<T>>> {
    const ask = async (id: string) =>
      [id, (await this.#peer(id).ask(topic, question, timeout, keepAlive)) as Reply<T>] as const;
    const asked = this.others().filter((id) => !except.includes(id));
    return new Map(await Promise.all(asked.map(ask)));
  }

  /** The answers that came in time. */
  async answersOfOthers<T>(
    topic: string,
    question: unknown,
    timeout: number,
    except: readonly string[] = [],
  ): Promise<T[]> {
    const replies = await this.askOthers<T>(topic, question, timeout, { except });
    return [...replies.values()].flatMap((reply) => (reply.state === 'answered' ? [reply.value] : []));
  }

  /** Resolves when the connection to a member ends, with whether it is known to be gone. */
  watch(id: string): Promise<boolean> {
    return this.#peer(id).ended;
  }

  close(): void {
    this.onHangUp = () => {};
    this.#server.close();
    this.folder.remove(`${this.id}.sock`);
    for (const peer of this.#peers.values()) peer.close();
    for (const socket of this.#callers) socket.destroy();
  }

  #peer(id: string): Peer {
    let peer = this.#peers.get(id);
    if (peer === undefined) {
      peer = new Peer(this.folder.pathOf(`${id}.sock`));
      this.#peers.set(id, peer);
      void peer.ended.then(() => this.#peers.delete(id));
    }
    return peer;
  }

  #accept(socket: Socket): void {
    this.#callers.add(neverHoldProcess(socket, READER));
    socket.on('error', () => socket.destroy());
    socket.once('close', () => {
      this.#callers.delete(socket);
      this.onHangUp();
    });
    onMessage(socket, async ({ serial, topic = '', value }) => {
      const handler = this.#handlers.get(topic);
      let line = JSON.stringify({ serial, failed: true });
      try {
        if (handler) line = JSON.stringify({ serial, value: await unobserved(() => handler(value as never)) });
      } finally {
        if (socket.writable) socket.write(`${line}\n`);
      }
    });
  }
}
