import { ownText } from './own-text';

export const underscored = (text: string): string => text.replace(/[^a-zA-Z0-9]+/g, '_');

const MAX_KNOWN_LABELS = 1000;
const knownLabels = new Map<string, string>();

/** The scraped name of a label. */
export function labelName(key: string): string {
  let name = knownLabels.get(key);
  if (name === undefined) {
    const own = ownText(key);
    name = underscored(own);
    if (name === '' || name === '_' || /^\d/.test(name)) name = `key_${name}`;
    if (knownLabels.size >= MAX_KNOWN_LABELS) knownLabels.clear();
    if (own.length <= 256) knownLabels.set(own, name);
  }
  return name;
}
