import Module from 'node:module';
import { dirname, sep } from 'node:path';
import { runInNewContext } from 'node:vm';
import { maskFrames } from '../../redaction/stack';

const SHOWN_FRAMES = 30;
/** The app's frame may lie far below a library's recursion. */
const READ_FRAMES = 200;
export const MAX_STACK_LENGTH = 8000;
const PACKAGE = /^.*node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)[\\/]/;

/** A call site, or a profile's frame. As text it is a stack's line without the `at`. */
export type Frame = Pick<NodeJS.CallSite, 'getFileName' | 'getFunctionName'> & { toString(): string };

/** In a context of its own, so that the app's `prepareStackTrace` and `stackTraceLimit` play no part. */
export function createStackReader(): (above: unknown) => NodeJS.CallSite[] {
  return runInNewContext(`
    Error.stackTraceLimit = ${READ_FRAMES};
    Error.prepareStackTrace = (_, sites) => sites;
    (above) => { const holder = {}; Error.captureStackTrace(holder, above); return holder.stack; }`);
}

/** A module's URL may hold secrets in its query, and a `data:` URL is the whole source. */
function lineOf(site: Frame): string {
  const file = site.getFileName() ?? '';
  const shown = file.startsWith('data:') ? 'data:' : (file.split('?')[0] as string);
  return `    at ${file === shown ? site : String(site).split(file).join(shown)}`;
}

/** Not masked, since this runs no regular expression. */
export function stackOf(sites: readonly Frame[]): string {
  const lines = sites.slice(0, SHOWN_FRAMES).map(lineOf).join('\n');
  // Half a secret would not be known for one.
  const end = lines.length > MAX_STACK_LENGTH ? lines.lastIndexOf('\n', MAX_STACK_LENGTH) : lines.length;
  return lines.slice(0, end < 0 ? MAX_STACK_LENGTH : end);
}

/** `undefined` in a bundle, where this package has no files of its own. */
export function fileOfMasking(): string | undefined {
  const loaded = (Module as unknown as { _cache?: Record<string, Module> })._cache ?? {};
  return Object.keys(loaded).find(
    (file) => file.endsWith('stack.js') && loaded[file]?.exports?.maskFrames === maskFrames,
  );
}

/**
 * A profile books a callback without a name, such as that of `rows.map()`, to the function that called it, if that is
 * in the same file. Gives the frames from that function on.
 */
export function fromNamedFunction(sites: readonly Frame[]): readonly Frame[] {
  const file = sites.find((site) => site.getFileName())?.getFileName();
  const end = sites.findIndex((site) => site.getFileName() && (site.getFileName() !== file || site.getFunctionName()));
  return end > 0 && sites[end]?.getFileName() === file ? sites.slice(end) : sites;
}

/** Makes the function that names a stack, masked: by the app's nearest frame, or else the nearest package but this one. */
export function createTitler(maskFile: string | undefined): (sites: readonly Frame[]) => string | undefined {
  // A linked copy of this package lies outside any node_modules.
  const ownFolder = maskFile && dirname(dirname(maskFile)) + sep;
  return (sites) => {
    let nearestPackage: string | undefined;
    for (const site of sites) {
      const file = site.getFileName();
      if (!file || /^(node|wasm):/.test(file) || (ownFolder && file.startsWith(ownFolder))) continue;
      const name = PACKAGE.exec(file)?.[1]?.replace('\\', '/');
      if (name === undefined) return maskFrames(lineOf(site)).replace(/^ {4}at (async )?/, '');
      if (name !== 'otel-actuator') nearestPackage ??= name;
    }
    return nearestPackage;
  };
}
