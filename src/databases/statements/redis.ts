/** The commands whose first argument is a key or a channel. That of any other may be a password or a value. */
const KEYED = new RegExp(
  '^(?:APPEND|BIT(?:COUNT|FIELD|POS)|B[LRZ]\\w+|COPY|(?:DE|IN|HIN)CR\\w*|DEL|DUMP|EXISTS|[HP]?EXPIRE\\w*|GEO\\w+|' +
    '[HM]?[GS]ET\\w*|H(?:DEL|EXISTS|KEYS|LEN|M[GS]ET|SCAN|VALS)|JSON\\.\\w+|KEYS|L(?:INDEX|INSERT|LEN|MOVE|POS|RANGE|REM|SET|TRIM)|' +
    '[LR]P(?:OP|USH)\\w*|PERSIST|PF\\w+|PSETEX|[HP]?TTL|S?PUBLISH|RENAME\\w*|S(?:ADD|CARD|DIFF|INTER|M?ISMEMBER|MEMBERS|MOVE|POP|REM|SCAN|TRLEN|UNION)|' +
    'TOUCH|TYPE|UNLINK|WATCH|X(?:ACK|ADD|DEL|LEN|(?:REV)?RANGE|TRIM)|Z\\w+)$',
);
const COMMAND = /^[A-Z][\w.]{0,39}$/;
/** Reads as a name that a programmer chose, and not as an id or a token. */
const NAME = /^[a-z][a-z_.-]*(?:[A-Z][a-z]{2,})*$/;
const MAX_NAME = 24;
const MAX_PARTS = 6;

/** A command's name in capitals, or `_OTHER` for what cannot be one. */
export function commandName(given: string): string {
  const name = given.slice(0, 41).toUpperCase();
  return COMMAND.test(name) ? name : '_OTHER';
}

/** A key often ends in an id or a session's token, so only the names that lead it stay: `cart:items:?`. */
function keyPattern(key: string): string {
  const parts = key.slice(0, MAX_PARTS * (MAX_NAME + 1)).split(':', MAX_PARTS);
  const hidden = parts.findIndex((part) => part.length > MAX_NAME || !NAME.test(part));
  if (hidden < 0 && parts.length === 1) return key;
  return [...parts.slice(0, hidden), '?'].join(':');
}

/** `SET cart:? ?`: the command, the pattern of its key, and one `?` for all other arguments. */
export function redisWithoutValues(command: string, first: unknown, argumentCount: number): string {
  const name = commandName(command);
  if (argumentCount === 0) return name;
  if (typeof first !== 'string' || !KEYED.test(name)) return `${name} ?`;
  return `${name} ${keyPattern(first)}${argumentCount > 1 ? ' ?' : ''}`;
}
