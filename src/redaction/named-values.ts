import {
  isBlank,
  isGap,
  isLetterOrDigit,
  isLineEnd,
  isNamePart,
  isOneOf,
  isPadding,
  isQuote,
  isSpace,
  matchAt,
  skip,
  skipBack,
} from './characters';
import type { DecodedText } from './decoded-text';
import { type Findings, MASK } from './findings';
import { endsClause, isOrdinaryColon, nameBefore, namesSecret, type PairName } from './pair-name';
import { isLabelField, isSecretLabel, isSecretName, isValueField, mayBePhrase, precedesSecret } from './secret-names';
import {
  bareEnd,
  blockEnd,
  CONTINUED_STRING,
  continuesString,
  elementEnd,
  enclosedEnd,
  parameterEnd,
  partEnd,
  tagEnd,
} from './value-ends';

const LABEL = /[\s+]{0,8}["'`]?([\w./[\]-]{2,100})/y;
const LITERAL = /(-?\d[\d.eE+-]{0,64}|true|false|null)(?=\s{0,64}([,\]}]|$))/y;
const GRAPHQL_VARIABLE = /\$(\w{1,64})/y;
/** A statement's placeholder, or the bracket that ends a parser's message above its stack. */
const NO_VALUE =
  /(\$\d{1,3}|\?)(?=$| - | (and|or|order|limit|where|returning)\b|\)|,? [`"]?\w{1,64}[`"]? = [$?])|[[{(](?=\n {4}at )/iy;
const WORD = /[^\s"'`[{(]+(?= )/y;
const BOUNDARY = /--[\w'()+,./:=?-]{1,70}(?=\r?\ncontent-)/iy;
const BLOCK_MARK = /([|>][\d+-]{0,2}|[&!]\S{1,64})?[ +]{0,8}(#[^\n]{0,200})?[\r\n]/y;

type Unlabelled = { name: PairName; separator: number } | undefined;

/**
 * Finds the values under secret names, in one pass and whatever the syntax: JSON, forms, headers, YAML, XML, multipart,
 * GraphQL, command lines and what `util.inspect()` prints. A text may mix them, and may be cut anywhere.
 *
 * It reads on inside a value that it hides, so a value that seems too long cannot swallow the next name.
 */
export class NamedValues {
  readonly #decoded: DecodedText;
  readonly #text: string;
  readonly #findings: Findings;
  /** The text is one URL or form, so only `&` ends a parameter. */
  readonly #isUrl: boolean;
  #brackets = 0;
  #inString = false;
  /** A field of this object or tag, such as `name`, has named a secret. */
  #labelled = false;
  /** The `value` of this object or tag, while no label has come. */
  #unlabelled: Unlabelled;
  /** Those two, for each object around this one. */
  readonly #outer: [labelled: boolean, unlabelled: Unlabelled][] = [];
  #tag: { name: string; open: number; secret: boolean } | undefined;
  #boundary: string | undefined;
  /** GraphQL variables that were given to secret arguments. */
  #variables: Set<string> | undefined;

  constructor(decoded: DecodedText, findings: Findings, isUrl: boolean) {
    this.#decoded = decoded;
    this.#text = decoded.text;
    this.#findings = findings;
    this.#isUrl = isUrl;
  }

  find(): void {
    const text = this.#text;
    for (let at = 0; at < text.length && !this.#findings.exhausted; at++) {
      switch (text.charAt(at)) {
        case ':':
        case '=':
          this.#pair(at);
          break;
        case ',':
          this.#listItem(at);
          break;
        case '"':
          if (this.#decoded.width(at) === 1) this.#inString = !this.#inString;
          break;
        case '-':
          if (text.charAt(at + 1) === '-' && !isNamePart(text.charAt(at - 1))) this.#dashes(at);
          break;
        case '<':
          this.#openTag(at);
          break;
        case '>':
          this.#closeTag(at);
          break;
        case '{':
          this.#outer.push([this.#labelled, this.#unlabelled]);
          this.#unlabelled = undefined;
          this.#brackets++;
          break;
        case '[':
        case '(':
          this.#brackets++;
          break;
        case '}':
          [this.#labelled, this.#unlabelled] = this.#outer.pop() ?? [false, undefined];
          this.#brackets = Math.max(0, this.#brackets - 1);
          break;
        case ']':
        case ')':
          this.#brackets = Math.max(0, this.#brackets - 1);
      }
    }
  }

  #hide(start: number, end: number, replacement?: string): void {
    this.#findings.hide(start, end, replacement);
    this.#findings.charge(start, end);
  }

  #pair(separator: number): void {
    const text = this.#text;
    if (text.startsWith('://', separator)) return;
    const name = nameBefore(this.#decoded, separator);
    if (name.text === '') return;
    if (isLabelField(name.text)) this.#label(separator);
    const isColon = text.charAt(separator) === ':';
    // `code` is OAuth's authorization code; as a field name elsewhere it is too common to mask.
    const isCode = name.text === 'code' && !isColon && isOneOf(text.charAt(name.start - 1), '?&#');
    if (isCode || this.#variables?.has(name.text) || (this.#tag?.secret && !isColon)) {
      this.#value(name, separator);
    } else if (namesSecret(this.#decoded, name)) {
      if (!isColon || !isOrdinaryColon(text, name, separator)) this.#value(name, separator);
    } else if (isValueField(name.text)) {
      if (this.#labelled) this.#value(name, separator);
      else this.#unlabelled = { name, separator };
    }
  }

  #label(separator: number): void {
    const text = this.#text;
    this.#labelled = isSecretLabel(matchAt(LABEL, text, separator + 1)?.[1]);
    if (!this.#labelled) return;
    if (this.#unlabelled) this.#value(this.#unlabelled.name, this.#unlabelled.separator);
    this.#unlabelled = undefined;
    if (!/form-data;[ +]?name$/i.test(text.slice(Math.max(0, separator - 16), separator))) return;
    const headers = matchAt(/[^\n]*\n(?:[^\r\n][^\n]*\n){0,8}\r?\n/y, text, separator);
    const start = separator + (headers?.[0].length ?? 0);
    this.#findings.charge(separator, start);
    this.#hide(start, headers ? partEnd(text, start, this.#boundary) : text.length);
  }

  #value(name: PairName, separator: number): void {
    const decoded = this.#decoded;
    const text = this.#text;
    const isColon = text.charAt(separator) === ':';
    const lead = text.charAt(name.start - 1);
    if (!isColon && name.quoteAt < 0) {
      const isSession = lead === ';' && /sess/i.test(name.text);
      if (isSession || isOneOf(lead, '?&#') || (this.#isUrl && decoded.width(separator) === 1)) {
        this.#parameter(separator, isSession ? '&;/?' : '&');
        return;
      }
    }
    const marks = matchAt(/=>|={1,3}|:=|./y, text, separator)?.[0].length ?? 1;
    const isBetween = name.quoteAt >= 0 ? isGap : decoded.width(separator) > 1 ? isPadding : isBlank;
    let start = skip(text, separator + marks, isBetween);
    const next = skip(text, start, isGap);
    if (isOneOf(text.charAt(next), '"\'`[{') && !matchAt(CONTINUED_STRING, text, next - 1)) start = next;
    if ((name.quoteAt < 0 || !isColon) && start > separator + 1 && matchAt(NO_VALUE, text, start)) return;
    const variable = matchAt(GRAPHQL_VARIABLE, text, start)?.[1];
    if (variable !== undefined) this.#variables = (this.#variables ?? new Set<string>()).add(variable);

    // JSON stays JSON.
    const quoteAt = isQuote(text.charAt(start)) ? start : name.quoteAt;
    const quote = quoteAt < 0 ? '' : decoded.spelling(quoteAt);
    this.#hide(start, this.#valueEnd(name, separator, start), quote + MASK + quote);
  }

  #valueEnd(name: PairName, separator: number, start: number): number {
    const text = this.#text;
    const literal = name.quoteAt >= 0 && matchAt(LITERAL, text, start);
    if (literal) return start + literal[0].length;
    const isEnclosed = isOneOf(text.charAt(start), '"\'`[{(');
    const from = isEnclosed ? enclosedEnd(this.#decoded, start) : start;
    const isColon = text.charAt(separator) === ':';
    // After `name=`, an escaped quote or bracket may be only the first character of a form's value.
    const mayBeContent = !isColon && name.quoteAt < 0 && /^(%|\+)/.test(this.#decoded.spelling(separator + 1));
    const lineStart = skipBack(text, name.start, (char) => isPadding(char) || char === '-');
    const startsLine = lineStart === 0 || isLineEnd(text.charAt(lineStart - 1)) || continuesString(text, lineStart - 1);
    const isWhole = isEnclosed && !mayBeContent && !isLetterOrDigit(text.charAt(from));
    if (isWhole && (isQuote(text.charAt(start)) || name.quoteAt >= 0 || !startsLine)) return from;

    // In "cannot fetch keys: connect ECONNREFUSED", what follows is the rest of a sentence.
    const word = isColon && endsClause(text, name, separator) && !mayBePhrase(name.text) && matchAt(WORD, text, start);
    if (word && /^[a-z]{1,12}$|^\d{3}$/.test(word[0]) && !/^(bearer|basic|token)$/.test(word[0]))
      return start + word[0].length;

    const isBlock = isColon && (startsLine || matchAt(BLOCK_MARK, text, start) !== null);
    const wholeLine = isBlock || (isColon && /(authorization|cookie)$/i.test(name.text));
    const around = { wholeLine, inBrackets: this.#brackets > 0, inString: this.#inString };
    const end = bareEnd(this.#decoded, separator, from, around);
    return isBlock ? blockEnd(text, end, startsLine ? name.start - lineStart : 0) : end;
  }

  #parameter(separator: number, stops: string): void {
    const decoded = this.#decoded;
    const text = this.#text;
    const start = separator + 1;
    if (this.#isUrl && decoded.width(separator) === 1) {
      let end = start;
      while (end < text.length && !(stops.includes(text.charAt(end)) && decoded.width(end) === 1)) end++;
      this.#hide(start, end);
      return;
    }
    const isString = isQuote(text.charAt(start)) && decoded.delimits(start, separator);
    this.#hide(start, parameterEnd(decoded, separator, isString ? enclosedEnd(decoded, start) : start, stops));
  }

  /** `["--password", "…"]` and `[["token", "…"]]`. */
  #listItem(comma: number): void {
    const text = this.#text;
    if (!isQuote(text.charAt(comma - 1))) return;
    const name = nameBefore(this.#decoded, comma);
    const before = skipBack(text, name.start, isGap) - 1;
    if (!isOneOf(text.charAt(before), '[(,')) return;
    const startsEntry = text.charAt(before) === '[' && isOneOf(text.charAt(skipBack(text, before, isGap) - 1), '[,');
    if (precedesSecret(name.text, startsEntry)) this.#value(name, comma);
  }

  /** A multipart boundary, or `--password …` on a command line. */
  #dashes(at: number): void {
    const text = this.#text;
    this.#boundary ??= matchAt(BOUNDARY, text, at)?.[0];
    const end = skip(text, at, isNamePart);
    if (!isPadding(text.charAt(end)) || !isSecretName(text.slice(at, end))) return;
    const start = skip(text, end, isPadding);
    if (text.startsWith('--', start)) return;
    const from = isQuote(text.charAt(start)) ? enclosedEnd(this.#decoded, start) : start;
    this.#hide(start, parameterEnd(this.#decoded, end, from, ''));
  }

  #openTag(open: number): void {
    const text = this.#text;
    const end = skip(text, open + 1, (char) => isNamePart(char) || char === ':');
    if (end === open + 1 || !(isSpace(text.charAt(end)) || isOneOf(text.charAt(end), '>/+'))) return;
    const name = text.slice(open + 1, end);
    const local = name.slice(name.lastIndexOf(':') + 1);
    this.#tag = { name, open, secret: isSecretName(local) || (this.#labelled && isValueField(local)) };
    // `<name>password</name><value>…</value>`
    this.#labelled =
      isLabelField(local) && text.charAt(end) === '>' && isSecretLabel(matchAt(LABEL, text, end + 1)?.[1]);
    this.#unlabelled = undefined;
    if (!this.#tag.secret || this.#labelled) return;
    const close = tagEnd(this.#decoded, end);
    this.#findings.charge(end, close);
    this.#content(name, open, close);
  }

  #closeTag(close: number): void {
    const tag = this.#tag;
    if (tag === undefined || this.#decoded.width(close) > this.#decoded.width(tag.open)) return;
    this.#tag = undefined;
    // `<field name="password">…</field>`
    const hasAttributes = close > tag.open + tag.name.length + 1;
    if (this.#labelled && hasAttributes && tag.name !== 'input') this.#content(tag.name, tag.open, close);
  }

  #content(name: string, open: number, close: number): void {
    if (this.#text.charAt(close - 1) !== '/') this.#hide(close + 1, elementEnd(this.#decoded, name, open, close + 1));
  }
}
