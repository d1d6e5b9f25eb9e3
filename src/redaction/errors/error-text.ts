import { maskText } from '../mask';
import { maskFrames } from '../stack';
import { withoutJoiInput, withoutPrismaArguments } from './printed-inputs';
import { withoutQuotedValues, withoutQuotes } from './quoted-values';
import { withoutStatementValues } from './statements';

/** No more of a text is read. Each step below hides to the end whatever is not closed by then. */
const MAX_READ = 32_768;
// biome-ignore lint/suspicious/noControlCharactersInRegex: Joi and Prisma colour their messages
const COLOUR = /(?:\u001b|\\{1,7}u001b)\[[\d;]{0,20}m/g;
const FRAME = '\n    at ';

/** SQL's class 22, in which a server objects to a value, as `pg` and `mysql2` report it. */
function isDataException(error: unknown): boolean {
  try {
    const { sqlState, severity, code } = Object(error);
    const state: unknown = sqlState ?? (severity && code);
    return typeof state === 'string' && state.length === 5 && state.startsWith('22');
  } catch {
    return false;
  }
}

function withoutValues(text: string, error: unknown): string {
  const message = withoutJoiInput(withoutPrismaArguments(text.replace(COLOUR, '')));
  const plain = withoutQuotedValues(message);
  const isUnknownWording = plain === message && isDataException(error);
  return withoutStatementValues(plain, isUnknownWording ? withoutQuotes : (words) => words);
}

export interface ErrorTextOptions {
  /** In characters before secrets are masked. Default 2,000. */
  readonly maxLength?: number;
  /** What to add where the text was cut. */
  readonly cutMark?: string;
  /** The error itself, whose code tells a server's message about a value in any language. */
  readonly error?: unknown;
}

/**
 * What any output may show of an error's text: without the values that databases, query builders and validators write
 * into their messages, and with secrets masked. It goes by the text, which outlasts the app's wrapping of an error.
 *
 * @example maskErrorText("Duplicate entry 'ada' for key 'name'") // Duplicate entry ? for key 'name'
 */
export function maskErrorText(text: string, { maxLength = 2000, cutMark = '', error }: ErrorTextOptions = {}): string {
  const plain = withoutValues(text.slice(0, MAX_READ), error);
  const isCut = plain.length > maxLength || text.length > MAX_READ;
  return maskText(plain, maxLength, text.length > MAX_READ) + (isCut ? cutMark : '');
}

/** A whole stack, as another library has recorded it. The frames at its end keep their positions. */
export function maskErrorStack(stack: string): string {
  const text = stack.slice(0, MAX_READ).trimEnd();
  let framesAt = text.length;
  for (let at = text.lastIndexOf('\n'); at > 0 && text.startsWith(FRAME, at); at = text.lastIndexOf('\n', at - 1)) {
    framesAt = at;
  }
  const heading = framesAt === text.length ? stack : text.slice(0, framesAt);
  return maskErrorText(heading, { maxLength: MAX_READ }) + maskFrames(text.slice(framesAt));
}
