import type { Kind } from './finding';

/** FNV-1a. */
function hashOf(text: string): string {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return (hash >>> 0).toString(36);
}

export const findingId = (kind: Kind, key: string, since: number): string => `${kind}-${hashOf(key)}-${since}`;

/** The part of an id that is the same whenever, and in whichever process, the same thing is wrong. */
export const subjectOf = (id: string): string => id.slice(0, id.lastIndexOf('-'));
