import { dirname, sep } from 'node:path';
import { fileOfMasking } from '../../runtime/stalls/frames';

/** `name (place)` or `place`, where the place ends in a line and a column. */
const FRAME = /^ {4}at (?:async )?(.+:\d+:\d+\)?)$/gm;
const NOT_THE_APPS = /(^|\()(node|wasm):|[\\/]node_modules[\\/]/;

const maskFile = fileOfMasking();
/** A linked copy of this package lies outside any node_modules. */
const ownFolder = maskFile && dirname(dirname(maskFile)) + sep;

/** The nearest frame of the app's own code in the text of a stack. */
export function appFrameOf(stack: string): string | undefined {
  const frames = Array.from(stack.matchAll(FRAME), ([, frame = '']) => frame);
  return frames.find((frame) => !NOT_THE_APPS.test(frame) && !(ownFolder && frame.includes(ownFolder)));
}
