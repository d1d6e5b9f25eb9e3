const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\n': '\\n', '"': '\\"' };
const escaped = (character: string): string => ESCAPES[character] ?? '\uFFFD';

export function helpText(help: string, openMetrics: boolean): string {
  return help.replace(openMetrics ? /[\\\n"\0]/g : /[\\\n\0]/g, escaped);
}

/** `a="1",b="2"`, from what `printedLabels` gives. */
export function labelText(printed: ReadonlyMap<string, string>): string {
  return Array.from(printed, ([name, value]) => `${name}="${value.replace(/[\\\n"]/g, escaped)}"`).join(',');
}

export function numberText(value: number): string {
  if (value === Number.POSITIVE_INFINITY) return '+Inf';
  return value === Number.NEGATIVE_INFINITY ? '-Inf' : `${value}`;
}

/** Whole bounds get a decimal, as Micrometer and OpenMetrics print them. */
export function boundText(bound: number): string {
  return Number.isInteger(bound) && Math.abs(bound) < 1e21 ? bound.toFixed(1) : numberText(bound);
}
