export interface Selector {
  name: string;
  optional: boolean;
  /** It takes all further segments. */
  rest: boolean;
}

export function parseSelector(selector: string | undefined): Selector | undefined {
  if (selector === undefined) return undefined;
  const rest = selector.startsWith('*');
  return { name: selector.replace(/^\*|\?$/g, ''), optional: rest || selector.endsWith('?'), rest };
}
