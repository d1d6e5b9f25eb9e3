import { ownText } from '../../core/data/own-text';
import { BLOCKING_OPERATIONS, blocksWith } from './blocking';

/** The commands whose first argument is a key or a channel. That of any other may be a password or a value. */
const KEYED = new RegExp(
  '^(?:APPEND|BIT(?:COUNT|FIELD|POS)|B[LRZ]\\w+|COPY|(?:DE|IN|HIN)CR\\w*|DEL|DUMP|EXISTS|[HP]?EXPIRE\\w*|GEO\\w+|' +
    '[HM]?[GS]ET\\w*|H(?:DEL|EXISTS|KEYS|LEN|M[GS]ET|SCAN|VALS)|JSON\\.\\w+|KEYS|L(?:INDEX|INSERT|LEN|MOVE|POS|RANGE|REM|SET|TRIM)|' +
    '[LR]P(?:OP|USH)\\w*|PERSIST|PF\\w+|PSETEX|[HP]?TTL|S?PUBLISH|RENAME\\w*|S(?:ADD|CARD|DIFF|INTER|M?ISMEMBER|MEMBERS|MOVE|POP|REM|SCAN|TRLEN|UNION)|' +
    'TOUCH|TYPE|UNLINK|WATCH|X(?:ACK|ADD|DEL|LEN|(?:REV)?RANGE|TRIM)|Z\\w+)$',
);
const COMMAND = /^[A-Z][\w.]{0,39}$/;
/** Reads as a name that a programmer chose, and not as an id or a token. */
const NAME = '[a-z][a-z_.-]{0,23}(?:[A-Z][a-z]{2,11}){0,3}';
const ONE_NAME = new RegExp(`^${NAME}$`);
const LEADING_NAMES = new RegExp(`(?:${NAME}:){0,5}`, 'y');
const MAX_NAME = 24;
const MAX_KNOWN = 500;

interface Command {
  /** In capitals; `_OTHER` for what cannot be a command. */
  readonly name: string;
  readonly isKeyed: boolean;
  readonly mayBlock: boolean;
  /** Its last text, which the next call most often shares. */
  latest?: { shown: string; hasMore: boolean; text: string };
}

const known = new Map<string, Command>();

function commandOf(given: string): Command {
  let command = known.get(given);
  if (command === undefined) {
    const name = given.slice(0, 41).toUpperCase();
    if (!COMMAND.test(name)) return { name: '_OTHER', isKeyed: false, mayBlock: false };
    command = { name: ownText(name), isKeyed: KEYED.test(name), mayBlock: BLOCKING_OPERATIONS.includes(name) };
    if (known.size < MAX_KNOWN) known.set(ownText(given), command);
  }
  return command;
}

/** A key often ends in an id or a session's token, so only the names that lead it are shown: `cart:items:?`. */
function shownLength(key: string): number {
  LEADING_NAMES.lastIndex = 0;
  LEADING_NAMES.test(key);
  if (LEADING_NAMES.lastIndex > 0) return LEADING_NAMES.lastIndex;
  return key.length <= MAX_NAME && ONE_NAME.test(key) ? key.length : 0;
}

function textOf(command: Command, key: string, hasMore: boolean): string {
  const length = shownLength(key);
  const { latest } = command;
  if (latest?.shown.length === length && latest.hasMore === hasMore && key.startsWith(latest.shown)) return latest.text;
  const shown = ownText(key, length);
  const text = `${command.name} ${shown}${length === 0 || shown.endsWith(':') ? '?' : ''}${hasMore ? ' ?' : ''}`;
  command.latest = { shown, hasMore, text };
  return text;
}

/** A command, of which only the first argument is kept. */
export class RedisStatement {
  readonly operation: string;
  readonly blocks: boolean;
  readonly #command: Command;
  readonly #key: string | undefined;
  readonly #argumentCount: number;

  /** Its arguments are `words` from the index `from` on. */
  constructor(command: string, words: readonly unknown[], from = 0) {
    const first = words[from];
    this.#command = commandOf(command);
    this.operation = this.#command.name;
    this.#key = this.#command.isKeyed && typeof first === 'string' ? first : undefined;
    this.#argumentCount = words.length - from;
    this.blocks = this.#command.mayBlock && blocksWith(this.operation, words);
  }

  /** `SET cart:? ?`: the command, the pattern of its key, and one `?` for all other arguments. */
  get text(): string {
    if (this.#argumentCount === 0) return this.operation;
    if (this.#key === undefined) return `${this.operation} ?`;
    return textOf(this.#command, this.#key, this.#argumentCount > 1);
  }

  get shape(): string {
    return this.blocks && this.operation.startsWith('XREAD') ? `${this.operation} BLOCK ?` : this.text;
  }
}
