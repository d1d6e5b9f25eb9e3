import { MASK } from '../findings';

/** What comes before a value in a message, and what may follow it. A backslash allows for a message inside JSON. */
type Quoting = readonly [opening: RegExp, ...endings: string[]];

const OF_DATABASES: readonly Quoting[] = [
  // MySQL and MariaDB
  [/Duplicate entry (?=')/g, ' for key '],
  [/[Ii]ncorrect [\w ]{1,30} value: (?=')/g, ' for column ', ' for function '],
  [/\b(?:syntax to use near|set to the value of) (?=')/g, ' at line '],
  [/(?:\s|\\n)sql: [^\n]{1,2000}? - parameters:(?=[[{])/g],
  // PostgreSQL. A word or a sign at which the syntax fails is no value.
  [/Key \([^=\n]{1,200}\)=(?=\()/g, ' already exists', ' is not present in ', ' is still referenced '],
  [/Failing row contains (?=\()/g],
  [/(?:invalid input (?:syntax|value) for [^:\n]{1,100}|out of range|malformed \w{1,20} literal): (?=\\{0,7}")/g],
  [/\bvalue (?=\\{0,7}"[^"\n]{0,200}" is out of range for type )/g, ' is out of range for type '],
  [/\bat or near (?=\\{0,7}"(?!(?:[A-Za-z_]{1,63}|[^\w'"$]{1,3})\\{0,7}"))/g],
  [/\bToken (?=\\{0,7}"[^\n]{0,200}?" is invalid\.)/g, ' is invalid.'],
  [/\binvalid value (?=\\{0,7}"[^\n]{0,200}?" for \\{0,7}")/g, ' for '],
  [/\b(?:syntax error|no operand) in ts(?:query|vector): (?=\\{0,7}")/g],
  // SQL Server, Oracle, MongoDB and Redis
  [/\brow with column values (?=\()/g, ' already exists'],
  [/(?:The duplicate key value is|Truncated value:) (?=[('])/g],
  [/Conversion failed when converting the \w{1,20} value (?=')/g, ' to data type '],
  [/\bdup key: (?=\{)/g],
  [/\bwith args beginning with: (?=\S)/g],
  // Mongoose
  [/Cast to [\w[\]]{1,30} failed for value (?=\\{0,7}["'])/g, ' at path '],
  [
    /Path `[^`\n]{1,200}` (?=\()/g,
    ' is shorter than ',
    ' is longer than ',
    ' is less than ',
    ' is more than ',
    ' is before ',
    ' is after ',
  ],
  [/(?:^|: )(?=`.{0,200}?` is not a valid enum value)/gs, ' is not a valid enum value'],
  [/(?:Path `[^`\n]{1,200}` is invalid (?=\()|Validator failed for path `[^`\n]{1,200}` with value (?=`))/g],
  [/No document found for query (?=\\{0,7}")/g, ' on model '],
  // Prisma
  [/Unable to fit (?:integer )?value (?=['\d-])/g, ' into a'],
  [/(?:Got invalid value|Could not convert value) (?=[^\s?])(?![a-z ]{4})/g, ' on prisma.', ' of the field '],
  [/Malformed ObjectID: [^\n]{1,200}? (?:got:|was found at \d{1,9} index in the provided hex string:) (?=\\{0,7}")/g],
  // Sequelize and TypeORM
  [
    /(?:^|: |:")(?=(?:\\{0,7}"|[{[])[^\n]{0,200}? is not a valid (?:string|integer|number|bigint|float|double|real|decimal|boolean|date|uuid|uuidv4|blob|array|choice in)\b)/g,
    ' is not a valid ',
  ],
  [/Invalid value (?=\{ |\[ )/g],
  [/Could not find any entity of type [^\n]{1,200}? matching: (?=\S)/g],
];

const OF_VALIDATORS: readonly Quoting[] = [
  // Joi. A message may leave out the label, and so begin here. Many apps change or strip the quotes.
  [
    /(?:^|" ?|: )with value (?=\\{0,7}")|\bwith value (?=.{0,500}? (?:fails to match the|matches the inverted) )/gs,
    ' fails to match the ',
    ' matches the inverted ',
  ],
  // Yup
  [/\b(?:but the final value was|The validated value was|but got \d{1,9} for value): (?=`)/g],
  [/(?:\n|\\n)attempted value: /g],
  // Zod 3 and Valibot
  [/Invalid enum value\. Expected [^\n]{1,500}?, received (?=')/g],
  [/Invalid [\w -]{1,30}: (?:Expected [^\n]{1,500}? but r|R)eceived (?=\\{0,7}")/g],
  [
    /\\{0,7}"received\\{0,7}": (?=[^\n]{0,200}?\s{1,20}\\{0,7}"code\\{0,7}": \\{0,7}"invalid_(?:enum_value|literal))/g,
    '"code',
  ],
  // graphql-js
  [
    /" got invalid value /g,
    ' at "',
    '; Field ',
    '; Expected ',
    '; String ',
    '; Int ',
    '; Float ',
    '; Boolean ',
    '; ID ',
    '; Enum ',
  ],
  [/(?:String|Int|Float|Boolean|ID|Enum \\{0,7}"\w{1,100}\\{0,7}") cannot represent [\w -]{0,50}value: /g],
  // Node's checks of arguments
  [
    /\. Received type (?:string|number|bigint) (?=\()|\bThe (?:argument|property) '[^\n]{1,300}?\. Received (?=['"`{[])/g,
  ],
  // JSON.parse(). The start of a web page is no value, and tells what went wrong.
  [/Unexpected token '.{1,2}', (?=(?:\.\.\.)?\\{0,7}"(?!<!DOCTYPE|<!doctype|<html))/gs, ' is not valid JSON'],
  [/(?:^|SyntaxError: )(?="(?!undefined"|\[object Object]").{0,40}" is not valid JSON)/gs, ' is not valid JSON'],
];

/** Nobody escapes these values, so each reaches to the last ending before the next opening, or else to the end. */
function replaced(text: string, [opening, ...endings]: Quoting, replacement: string): string {
  if (text.search(opening) < 0) return text;
  const openings = [...text.matchAll(opening)];
  let shown = text.slice(0, openings[0]?.index);
  let isInValue = false;
  for (const [at, { 0: lead, index }] of openings.entries()) {
    const rest = text.slice(index + lead.length, openings[at + 1]?.index);
    const end = Math.max(...endings.map((ending) => rest.lastIndexOf(ending)));
    if (!isInValue) shown += lead + replacement;
    isInValue = end < 0;
    if (!isInValue) shown += rest.slice(end);
  }
  return shown;
}

/** A text with `?` for the values that a database has quoted in it, and the mask for those of a validator. */
export function withoutQuotedValues(text: string): string {
  let shown = text;
  for (const quoting of OF_DATABASES) shown = replaced(shown, quoting, '?');
  for (const quoting of OF_VALIDATORS) shown = replaced(shown, quoting, MASK);
  return shown;
}

/** For a message of any wording or language: all from its first quote to its last. */
export function withoutQuotes(text: string): string {
  const start = text.search(/["'«»„“]/);
  if (start < 0) return text;
  const end = Math.max(...Array.from('"\'«»“”', (quote) => text.lastIndexOf(quote)));
  return `${text.slice(0, start)}?${end > start ? text.slice(end + 1) : ''}`;
}
