import type { Exemplar, Family, Labels } from '../metrics/family';
import { printedKey, printedLabels, withTags } from '../metrics/labels';

const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\n': '\\n', '"': '\\"' };
const escaped = (character: string): string => ESCAPES[character] ?? '\uFFFD';

export function helpText(help: string, openMetrics: boolean): string {
  return help.replace(openMetrics ? /[\\\n"\0]/g : /[\\\n\0]/g, escaped);
}

/** `a="1",b="2"`, from what `pairsOf` gives. */
export function labelText(pairs: ReadonlyMap<string, string>): string {
  return Array.from(pairs, ([name, value]) => `${name}="${value.replace(/[\\\n"]/g, escaped)}"`).join(',');
}

/** Like `printedLabels`, but a name that Prometheus takes stays as it is, double underscores and all. */
function verbatimLabels(labels: Labels): Map<string, string> {
  const pairs = new Map<string, string>();
  for (const [key, value] of Object.entries(labels)) {
    for (const [name, text] of printedLabels({ [key]: value })) {
      pairs.set(/^(?!__name__$)[a-zA-Z_]\w*$/.test(key) ? key : name, text);
    }
  }
  return pairs;
}

export function exemplarLabels({ labels, traceId, spanId }: Exemplar): Map<string, string> {
  return verbatimLabels(labels ?? { trace_id: traceId, span_id: spanId });
}

type Style = 'verbatim' | 'histogram' | 'plain';

function styleOf({ origin, type }: Family): Style {
  if (origin === 'included') return 'verbatim';
  return type === 'histogram' ? 'histogram' : 'plain';
}

/** The names and values of a series' labels in a scrape. */
export function pairsOf(labels: Labels, tags: Labels, family: Family): Map<string, string> {
  const style = styleOf(family);
  const all = withTags(labels, tags);
  return style === 'verbatim' ? verbatimLabels(all) : printedLabels(all, style === 'histogram');
}

export interface Printed {
  readonly tags: Labels;
  readonly style: Style;
  readonly text: string;
  /** Equal for series that Prometheus takes for one. */
  readonly key: string;
  /** The labels in the protobuf format, one character for each byte, once that format has been asked for. */
  encoded: string | undefined;
}

/** Only a series' labels are cached, not its lines, which would take twice the memory that the series may use. */
const labelCache = new WeakMap<Labels, Printed>();

export function printed(labels: Labels, tags: Labels, family: Family): Printed {
  const style = styleOf(family);
  let cached = labelCache.get(labels);
  if (cached?.tags !== tags || cached.style !== style) {
    const pairs = pairsOf(labels, tags, family);
    cached = { tags, style, text: labelText(pairs), key: printedKey(pairs), encoded: undefined };
    labelCache.set(labels, cached);
  }
  return cached;
}
