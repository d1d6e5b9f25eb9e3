import { connect, createServer, type Server, type Socket } from 'node:net';
import { countDropped, guard, reportFault } from '../core/faults';
import { codeOf, type Folder } from '../core/shared-folder';
import type { Ask, Reply } from '../core/sharing';
import { withDeadline } from '../core/time/deadline';
import { unobserved } from '../core/unobserved';
import { markOwnServer } from '../http/server/app-servers';
import { neverHoldProcess } from '../lifecycle/shutdown/unread-writes';

const MAX_LINE_LENGTH = 64 * 1024 * 1024;
const MAX_UNSENT_BYTES = 1024 * 1024;
/** A file that is named after its member. A `.new` one is a socket that does not listen yet. */
const MEMBERS_FILE = /^(\d+-\w*)\.(?!new$)/;
const READER = 'another worker';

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
  readonly #timeout: number;
  #files: string[] = [];

  constructor(folder: Folder, timeout: number) {
    this.folder = folder;
    this.#timeout = timeout;
    markOwnServer(this.#server);
    this.#server.on('error', (error) => reportFault('cluster.listen', error));
    // Without `exclusive`, a cluster worker would ask its primary to listen for it.
    this.#server.listen({ path: folder.fileNamed(`${this.id}.new`), exclusive: true }).unref();
    if (!this.#server.listening) throw new Error(`no socket can be opened in ${folder.path}`);
    // Between bind and listen a socket refuses connections, and its owner would be taken for dead.
    folder.rename(`${this.id}.new`, `${this.id}.sock`);
  }

  /** The other members that have a file ending in `suffix`. With no file descriptor left, those that last had one. */
  others(suffix = ''): string[] {
    this.#files = guard('cluster.members', () => this.folder.list('')) ?? this.#files;
    const files = this.#files.filter((name) => name.endsWith(suffix));
    const ids = new Set(files.flatMap((name) => MEMBERS_FILE.exec(name)?.[1] ?? []));
    ids.delete(this.id);
    return [...ids].sort();
  }

  topic<Question, Answer>(name: string, answer: (question: Question) => Answer): Ask<Question, Awaited<Answer>> {
    this.#handlers.set(name, answer);
    return async (question, { timeout = this.#timeout, keepAlive = true, except = [] } = {}) => {
      const ask = async (id: string) =>
        [id, (await this.#peer(id).ask(name, question, timeout, keepAlive)) as Reply<Awaited<Answer>>] as const;
      const asked = this.others().filter((id) => !except.includes(id));
      return new Map(await Promise.all(asked.map(ask)));
    };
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
      peer = new Peer(this.folder.fileNamed(`${id}.sock`));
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
