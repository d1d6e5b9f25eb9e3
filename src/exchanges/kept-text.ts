import { ownText } from '../core/data/own-text';
import { wellFormed } from '../core/data/plain-data';
import { LOOKAHEAD, maskText } from '../redaction/mask';

/** As much of an unmasked text as `shownText` reads to show `maxLength` characters, and to know that more followed. */
export function keptForMasking(text: string, maxLength: number): string {
  return ownText(text, maxLength + LOOKAHEAD + 1);
}

/** Masked, and marked where it was cut. */
export function shownText(text: string, maxLength: number): string {
  return ownText(wellFormed(maskText(text, maxLength)) + (text.length > maxLength ? '[truncated]' : ''));
}
