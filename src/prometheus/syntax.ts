import type { Labels } from '../metrics/family';
import { labelName } from './names';

const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', '\n': '\\n', '"': '\\"' };
const escaped = (character: string): string => ESCAPES[character] ?? '\uFFFD';

export function helpText(help: string, openMetrics: boolean): string {
  return help.replace(openMetrics ? /[\\\n"\0]/g : /[\\\n\0]/g, escaped);
}

/** `a="1",b="2"`. Keys that map to one name have their values joined by `;`. A series' own label wins over a tag. */
export function labelText(labels: Labels, tags: Labels, isHistogram: boolean): string {
  const values = new Map<string, string>();
  for (const key of Object.keys(labels)) {
    const mapped = labelName(key);
    const name = isHistogram && (mapped === 'le' || mapped === 'quantile') ? `exported_${mapped}` : mapped;
    values.set(name, values.has(name) ? `${values.get(name)};${labels[key]}` : String(labels[key]));
  }
  for (const key of Object.keys(tags)) {
    if (!values.has(labelName(key))) values.set(labelName(key), String(tags[key]));
  }
  return Array.from(values, ([name, value]) => `${name}="${value.replace(/[\\\n"\0]/g, escaped)}"`).join(',');
}

export function numberText(value: number): string {
  if (value === Number.POSITIVE_INFINITY) return '+Inf';
  return value === Number.NEGATIVE_INFINITY ? '-Inf' : `${value}`;
}

/** Whole bounds get a decimal, as Micrometer and OpenMetrics print them. */
export function boundText(bound: number): string {
  return Number.isInteger(bound) && Math.abs(bound) < 1e21 ? bound.toFixed(1) : numberText(bound);
}
