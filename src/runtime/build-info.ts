import type { Settings } from '../config/schema';
import { appPackage } from '../core/loading/app-package';
import { observe } from '../metrics/registry';
import { gitInfo } from './git-info';

export type BuildInfo = { name: string; version: string; commit?: string; branch?: string };

/** What is running: the options first, then the app's package.json and what is known of its commit. */
export function buildInfo(given: Settings['buildInfo']): BuildInfo {
  const commit = given.commit ?? gitInfo().commit;
  const branch = given.branch ?? gitInfo().branch;
  return {
    name: given.name ?? appPackage().name ?? 'unknown',
    version: given.version ?? appPackage().version ?? 'unknown',
    ...(commit && { commit }),
    ...(branch && { branch }),
  };
}

export function observeBuildInfo(given: Settings['buildInfo']): () => void {
  const points = [{ labels: buildInfo(given), value: 1 }];
  const help = 'Always 1; the labels say which build is running.';
  return observe({ name: `${given.prefix}_build_info`, help, type: 'gauge', merge: 'max' }, () => points);
}
