import { labelName } from '../core/data/label-name';
import { ownText } from '../core/data/own-text';
import { countDropped } from '../core/faults';

/** Label names are OpenTelemetry attribute keys; the exposition writer maps `http.route` to `http_route`. */
export type Labels = Readonly<Record<string, string | number | boolean>>;

/** Labels as a caller gives them: a value may be anything. */
export type GivenLabels = Readonly<Record<string, unknown>>;

export const NO_LABELS: Labels = {};

/** The label set into which the series past `maxSeries` are folded. */
export const OVERFLOW_LABELS: Labels = { 'otel.metric.overflow': true };

export const MAX_LABEL_LENGTH = 256;
/** For the values of the app's own attributes, which may be statements or lists. */
export const MAX_ATTRIBUTE_LENGTH = 2048;

const UNPRINTABLE = /[\0\p{Surrogate}]/gu;

function objectText(value: object): string {
  try {
    return JSON.stringify(value, (_, member: unknown) => (typeof member === 'bigint' ? `${member}` : member)) ?? '';
  } catch {
    return '[unprintable]';
  }
}

/** Any value as a label's, holding only its own bytes. Lists and other objects become JSON. A cut is counted. */
export function labelValue(value: unknown, maxLength: number): Labels[string] {
  if (typeof value === 'number' || typeof value === 'boolean') return value;
  const text = Object(value) === value ? objectText(value as object) : String(value);
  if (text.length > maxLength) countDropped('label_text');
  return ownText(text, maxLength);
}

/** The copy of a label set that a series keeps. `null` and `undefined` are left out. */
export function keptLabels(given: GivenLabels | undefined, maxLength = MAX_LABEL_LENGTH): Labels {
  const entries = Object.entries(given ?? NO_LABELS).filter(([, value]) => value !== undefined && value !== null);
  return Object.fromEntries(
    entries.map(([name, value]) => [name.slice(0, MAX_LABEL_LENGTH), labelValue(value, maxLength)]),
  );
}

/** `labels`, and each of `tags` for which they have no value under any spelling of its name. */
export function withTags(labels: Labels, tags: Labels): Labels {
  const added = Object.entries(tags);
  if (added.length === 0) return labels;
  const tagNames = added.map(([name]) => labelName(name));
  const own = Object.entries(labels).filter(([name, value]) => value !== '' || !tagNames.includes(labelName(name)));
  const taken = own.map(([name]) => labelName(name));
  return Object.fromEntries([...own, ...added.filter(([name]) => !taken.includes(labelName(name)))]);
}

/**
 * The names and values that a scrape shows. Keys that map to one name have their values joined by `;`, in the keys'
 * alphabetical order.
 */
export function printedLabels(labels: Labels, isHistogram = false): Map<string, string> {
  const nameOf = (key: string): string => {
    const name = labelName(key);
    return isHistogram && (name === 'le' || name === 'quantile') ? `exported_${name}` : name;
  };
  const keys = Object.keys(labels);
  const printed = new Map(keys.map((key) => [nameOf(key), '']));
  for (const key of printed.size < keys.length ? keys.sort() : keys) {
    const [name, text] = [nameOf(key), String(labels[key]).replace(UNPRINTABLE, '\uFFFD')];
    const earlier = printed.get(name);
    printed.set(name, earlier && text ? `${earlier};${text}` : earlier || text);
  }
  return printed;
}

/** Equal for label sets that Prometheus takes for one: it knows no order, and no empty label. */
export function printedKey(printed: ReadonlyMap<string, string>): string {
  const parts: string[] = [];
  for (const [name, text] of printed) if (text !== '') parts.push(`${name}=${text}`);
  return parts.sort().join('\0');
}

const NOT_ASCII = /[^\0-\x7f]/;

/** Equal for label sets that print alike. But `größe` and `grüße`, which only a scrape cannot tell apart, stay two. */
export function labelKey(labels: Labels): string {
  const foreign = Object.keys(labels).filter((name) => NOT_ASCII.test(name) && labels[name] !== '');
  const key = printedKey(printedLabels(labels));
  return foreign.length === 0 ? key : [key, ...foreign.sort().map((name) => `${name}=${labels[name]}`)].join('\0');
}
