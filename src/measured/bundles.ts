import { warnOnce } from '../core/log';

const BUILD_FOLDER = /(^|\/)(\.(next|nuxt|output|svelte-kit|vercel|netlify|wrangler)|server\/chunks)\//;
const NUMBERED_CHUNK = /(^|\/)(dist|build|out)\/\d+(\.[^/]*)?$/;
const HEX_HASH = /(^|[/._-])(?=\d*[a-f])(?=[a-f]*\d)[\da-f]{8,}([/._-]|$)/;
/** Eight characters, as esbuild, Rollup and Vite end a chunk's name. */
const SHORT_HASH = /[.-]([\w-]{8})$/;
const WORDS = /^[a-z\d_-]*([A-Z][a-z]{2,}[\d_-]*)*(API|DAO|DB|DTO|ID|SQL|URL|V\d)?$/;

/** Whether a path, less its extension, is one that a bundler made up, and that changes from build to build. */
export function isChunk(path: string): boolean {
  if (BUILD_FOLDER.test(path) || NUMBERED_CHUNK.test(path) || HEX_HASH.test(path)) return true;
  const hash = SHORT_HASH.exec(path)?.[1];
  return hash !== undefined && !WORDS.test(hash);
}

/** Whether a minifier has been through this package, and so through the app that is bundled with it. */
export function isMinified(): boolean {
  return isMinified.name !== 'isMinified';
}

export function warnOfBundle(): void {
  warnOnce(
    'measured.bundle',
    'a measured function is in a bundle, where names of files and functions change from build to build; ' +
      'give it className and methodName to keep its labels stable',
  );
}
