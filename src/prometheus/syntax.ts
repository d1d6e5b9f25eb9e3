const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\n': '\\n', '"': '\\"' };
const escaped = (character: string): string => ESCAPES[character] ?? '\uFFFD';

export function helpText(help: string, openMetrics: boolean): string {
  return help.replace(openMetrics ? /[\\\n"\0]/g : /[\\\n\0]/g, escaped);
}

/** `a="1",b="2"`, from what `printedLabels` gives. */
export function labelText(printed: ReadonlyMap<string, string>): string {
  return Array.from(printed, ([name, value]) => `${name}="${value.replace(/[\\\n"]/g, escaped)}"`).join(',');
}
