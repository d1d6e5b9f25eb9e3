const ALWAYS = 'BLMOVE BLMPOP BLPOP BRPOP BRPOPLPUSH BZMPOP BZPOPMAX BZPOPMIN WAIT WAITAOF'.split(' ');
const IF_ASKED = ['XREAD', 'XREADGROUP'];
/** `STREAMS`, the longest word that is looked for. */
const MAX_OPTION_LENGTH = 7;

/** The values of `db_operation_name` under which Redis commands may wait on purpose. A rule on latency leaves them out. */
export const BLOCKING_OPERATIONS: readonly string[] = [...ALWAYS, ...IF_ASKED];

/** Other objects are not turned into text, which would run the app's code. */
function optionOf(word: unknown): string {
  const isShort = (typeof word === 'string' || Buffer.isBuffer(word)) && word.length <= MAX_OPTION_LENGTH;
  return isShort ? word.toString().toUpperCase() : '';
}

/** For one of `BLOCKING_OPERATIONS`, whether it waits. `words` are its arguments, with or without the command. */
export function blocksWith(operation: string, words: readonly unknown[]): boolean {
  if (!IF_ASKED.includes(operation)) return true;
  for (let at = 0; at < words.length; at++) {
    const option = optionOf(words[at]);
    if (option === 'BLOCK') return true;
    if (option === 'STREAMS') break;
    // A group or a consumer may have any name.
    if (option === 'GROUP') at += 2;
  }
  return false;
}
