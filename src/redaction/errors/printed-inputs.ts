// Libraries that print their whole input in a message, ahead of the reason.
import { matchAt } from '../characters';
import { MASK } from '../findings';

/** The group is the message's line break, which is escaped where it went through JSON, and absent on one line. */
const PRISMA_HEADING = /Invalid `[^`\n]{1,200}` invocation(?::| in\b)(\n|\\{1,4}n)?/g;
const PRISMA_PLACE = /.{1,500}?:\d+:\d+/y;
const PRISMA_BODY = /\{|→|\d+ /y;
const PRISMA_REASON =
  /(?<=[}(]\)?\s{0,4})(?:Argument `|Unknown (?:arg|argument|field) `|Invalid value for argument `|Unable to fit |(?:Unique|Foreign key|Null) constraint |An operation failed )/g;

/** Where the reason begins, after the lines of source and the arguments that begin at `start`. */
function prismaReasonAt(text: string, start: number, lineBreak: string | undefined): number {
  const byWording = (): number => [...text.matchAll(PRISMA_REASON)].at(-1)?.index ?? text.length;
  if (lineBreak === undefined) return byWording();
  // The arrow marks the call. Where no arguments are printed, its line ends at the bracket.
  const arrow = text.startsWith('{', start) ? -1 : text.indexOf('→ ', start);
  const callEnd = arrow < 0 ? -1 : text.indexOf(lineBreak, arrow);
  if (text.charAt(callEnd - 1) === '(') return callEnd;
  const blank = text.indexOf(lineBreak + lineBreak, start);
  return blank < 0 ? byWording() : blank;
}

/** `text` runs from the end of one heading to the next. */
function withoutPrismaBody(text: string, hasPlace: boolean, lineBreak: string | undefined): string {
  let start = hasPlace ? (matchAt(PRISMA_PLACE, text, 0)?.[0].length ?? 0) : 0;
  start += matchAt(/(?:\s|\\{1,4}n){0,32}/y, text, start)?.[0].length ?? 0;
  if (!matchAt(PRISMA_BODY, text, start)) return text;
  const end = Math.max(start, prismaReasonAt(text, start, lineBreak));
  return `${text.slice(0, start)}${MASK}${lineBreak === undefined ? ' ' : ''}${text.slice(end)}`;
}

/** Prisma prints the lines of source around a failed call, and all of its arguments. */
export function withoutPrismaArguments(text: string): string {
  if (!text.includes('` invocation')) return text;
  const headings = [...text.matchAll(PRISMA_HEADING)];
  let shown = text.slice(0, headings[0]?.index);
  for (const [at, { 0: heading, 1: lineBreak, index }] of headings.entries()) {
    const rest = text.slice(index + heading.length, headings[at + 1]?.index);
    shown += heading + withoutPrismaBody(rest, heading.includes('invocation in'), lineBreak);
  }
  return shown;
}

const JOI_INPUT = /[{[](\n|\\{1,4}n) {2}/;
/** The number of a problem, beside the field or the item that has it. */
const JOI_NOTE = /" \[\d[\d, ]{0,200}\]: |,? \[\d[\d, ]{0,200}\](?:\n|\\{1,4}n)/;

/** `Joi.assert()` and `annotate()` print the input as JSON, and then the numbered problems. */
export function withoutJoiInput(text: string): string {
  const input = JOI_INPUT.exec(text);
  if (input === null) return text;
  const { 1: lineBreak, index } = input;
  const problems = text.indexOf(`${lineBreak}${lineBreak}[1] `, index);
  if (problems < 0 && !JOI_NOTE.test(text)) return text;
  return text.slice(0, index) + MASK + (problems < 0 ? '' : text.slice(problems));
}
