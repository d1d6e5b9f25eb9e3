import { readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { describeError } from '../core/faults';
import { appPackage } from '../core/loading/app-package';
import { exists } from '../core/loading/look-up';
import { warnOnce } from '../core/log';

export interface GitInfo {
  commit?: string;
  branch?: string;
  /** When the commit was made; only a build-info file tells. */
  time?: string;
}

const COMMIT_VARIABLES = [
  'GIT_COMMIT',
  'GIT_SHA',
  'COMMIT_SHA',
  'GITHUB_SHA',
  'CI_COMMIT_SHA',
  'CIRCLE_SHA1',
  'BITBUCKET_COMMIT',
  'BUILD_SOURCEVERSION',
  'SOURCE_VERSION',
  'HEROKU_SLUG_COMMIT',
  'VERCEL_GIT_COMMIT_SHA',
  'RENDER_GIT_COMMIT',
  'RAILWAY_GIT_COMMIT_SHA',
];
const BRANCH_VARIABLES = [
  'GIT_BRANCH',
  'BRANCH_NAME',
  'GITHUB_HEAD_REF',
  'GITHUB_REF_NAME',
  'CI_COMMIT_REF_NAME',
  'CIRCLE_BRANCH',
  'BITBUCKET_BRANCH',
  'BUILD_SOURCEBRANCHNAME',
  'VERCEL_GIT_COMMIT_REF',
  'RENDER_GIT_BRANCH',
  'RAILWAY_GIT_BRANCH',
];

function read(...path: string[]): string | undefined {
  try {
    return readFileSync(join(...path), 'utf8').trim();
  } catch {
    return undefined;
  }
}

function fromVariables(): GitInfo {
  const first = (names: string[]): string | undefined => names.map((name) => process.env[name]?.trim()).find(Boolean);
  return { commit: first(COMMIT_VARIABLES), branch: first(BRANCH_VARIABLES) };
}

function fromBuildFile(root: string): GitInfo {
  const content = read(root, 'build-info.json');
  if (content === undefined) return {};
  try {
    const { commit, branch, time } = JSON.parse(content);
    const text = (value: unknown): string | undefined => (typeof value === 'string' && value ? value : undefined);
    return { commit: text(commit), branch: text(branch), time: text(time) };
  } catch (error) {
    warnOnce('build-info.json', `build-info.json is ignored: ${describeError(error)}`);
    return {};
  }
}

function fromRepository(folder: string): GitInfo {
  if (!exists(join(folder, '.git'))) return dirname(folder) === folder ? {} : fromRepository(dirname(folder));
  // In a worktree or submodule, `.git` is a file that names the real folder.
  const git = resolve(folder, read(folder, '.git')?.replace(/^gitdir:\s*/, '') ?? '.git');
  const common = resolve(git, read(git, 'commondir') ?? '.');
  const head = read(git, 'HEAD');
  const ref = head?.match(/^ref:\s*(.+)$/)?.[1];
  const packed = (): string | undefined =>
    read(common, 'packed-refs')
      ?.split('\n')
      .find((line) => line.endsWith(` ${ref}`))
      ?.split(' ')[0];
  const commit = ref ? (read(common, ref) ?? packed()) : head;
  return /^[0-9a-f]{40,64}$/.test(commit ?? '') ? { commit, branch: ref?.replace(/^refs\/heads\//, '') } : {};
}

let found: GitInfo | undefined;

/** From the first that names a commit: `build-info.json` in the app's root, CI variables, `.git`. Spawns nothing. */
export function gitInfo(): GitInfo {
  for (const source of [fromBuildFile, fromVariables, fromRepository]) {
    if (found) break;
    const info = source(appPackage().root);
    if (info.commit) found = info;
  }
  found ??= {};
  return found;
}
