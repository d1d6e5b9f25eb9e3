const MAY_HOLD_ESCAPES = /[\\%]|&[#a-z]\w{1,7};/;
const ENTITIES = new Map(Object.entries({ quot: 34, amp: 38, apos: 39, lt: 60, gt: 62, colon: 58, equals: 61 }));
const AFTER_BACKSLASH = new Map(
  Object.entries({ n: 10, r: 13, t: 9, '"': 34, "'": 39, '`': 96, '/': 47, '\\': 92 }).map(([letter, code]) => [
    letter.charCodeAt(0),
    code,
  ]),
);
const [PERCENT, AMPERSAND, SEMICOLON, BACKSLASH, LETTER_U, LETTER_X] = [37, 38, 59, 92, 117, 120];
const LONGEST_ENTITY = 10;

function hexadecimal(codes: Uint16Array, from: number, to: number): number {
  let value = 0;
  for (let at = from; at < to; at++) {
    const code = codes[at] as number;
    const letter = code | 32;
    if (code >= 48 && code <= 57) value = value * 16 + code - 48;
    else if (letter >= 97 && letter <= 102) value = value * 16 + letter - 87;
    else return -1;
  }
  return value;
}

function entity(name: string): number {
  if (!/^#(\d+|x[\da-f]+)$/i.test(name)) return ENTITIES.get(name) ?? -1;
  return Number(`0${name.slice(1)}`);
}

/** Replaces the escape that ends at `end` by its character, and gives the new end. Only ASCII matters to a search. */
function undoEscape(codes: Uint16Array, end: number): number {
  const last = codes[end - 1] as number;
  let start = -1;
  let code = -1;
  if (end >= 2 && codes[end - 2] === BACKSLASH) {
    start = end - 2;
    code = AFTER_BACKSLASH.get(last) ?? -1;
  } else if (end >= 3 && codes[end - 3] === PERCENT) {
    start = end - 3;
    code = hexadecimal(codes, end - 2, end);
  } else if (end >= 4 && codes[end - 4] === BACKSLASH && codes[end - 3] === LETTER_X) {
    start = end - 4;
    code = hexadecimal(codes, end - 2, end);
  } else if (end >= 6 && codes[end - 6] === BACKSLASH && codes[end - 5] === LETTER_U) {
    start = end - 6;
    code = hexadecimal(codes, end - 4, end);
  } else if (last === SEMICOLON) {
    const limit = Math.max(0, end - LONGEST_ENTITY);
    let name = '';
    for (start = end - 2; start > limit && codes[start] !== AMPERSAND && codes[start] !== SEMICOLON; start--) {
      name = String.fromCharCode(codes[start] as number) + name;
    }
    if (name.length > 1 && codes[start] === AMPERSAND) code = entity(name);
  }
  if (code < 0 || code > 127) return end;
  codes[start] = code;
  return start + 1;
}

/**
 * A text with its backslash, percent and XML escapes undone, however deeply they nest, and the way back to the source.
 * How a character was spelled still tells its depth: a quote closes only one that was spelled alike.
 */
export class DecodedText {
  readonly text: string;
  readonly source: string;
  /** Where each character begins in the source; absent if nothing was escaped. */
  readonly #offsets: Uint32Array | undefined;

  constructor(source: string) {
    this.source = source;
    this.text = source;
    if (!MAY_HOLD_ESCAPES.test(source)) return;
    const codes = new Uint16Array(source.length);
    const offsets = new Uint32Array(source.length + 1);
    let length = 0;
    for (let at = 0; at < source.length; at++) {
      codes[length] = source.charCodeAt(at);
      offsets[length++] = at;
      // Each further round shortens the text, so there are fewer of them than characters.
      for (let before = 0; before !== length; ) {
        before = length;
        length = undoEscape(codes, length);
      }
    }
    offsets[length] = source.length;
    this.#offsets = offsets;
    this.text = '';
    for (let at = 0; at < length; at += 4096) {
      this.text += Reflect.apply(String.fromCharCode, undefined, codes.subarray(at, Math.min(length, at + 4096)));
    }
  }

  offset(at: number): number {
    return at >= this.text.length ? this.source.length : (this.#offsets?.[at] ?? at);
  }

  /** How many characters of the source spell this one. */
  width(at: number): number {
    return this.offset(at + 1) - this.offset(at);
  }

  spelling(at: number): string {
    return this.source.slice(this.offset(at), this.offset(at + 1));
  }

  /** Whether the character at `at` is syntax to the one at `mark`, rather than escaped content. */
  delimits(at: number, mark: number): boolean {
    const width = this.width(at);
    return width === 1 || (width === this.width(mark) && this.spelling(at)[0] === this.spelling(mark)[0]);
  }
}
