import { maskText } from './mask';

/** A frame up to its position, which masking would take for the value of a file such as `token.js`. */
const LOCATED_FRAME = /^( {4}at .*)(:\d+:\d+\)?(?: \{)?)$/;

/** Masks the frames of a stack. Lines that are no frames are masked together, since a secret may span several. */
export function maskFrames(frames: string): string {
  const pieces = frames.split(/\n(?= {4}at )/).map((piece) => {
    const [, place = piece, position = ''] = LOCATED_FRAME.exec(piece) ?? [];
    return maskText(place) + position;
  });
  return pieces.join('\n');
}
