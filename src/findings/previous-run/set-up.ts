import { isMainThread } from 'node:worker_threads';
import type { Settings } from '../../config/schema';
import { late } from '../../core/loading/late';
import { type Teardown, undoAll } from '../../core/teardown';
import type { Finding } from '../finding';
import { recordDirectory } from './directory';
import { watchUncaught } from './uncaught';

const keeper = late<typeof import('./keeper')>(() => require('./keeper'));

/** Begins at once, unlike the detectors: a process may crash as it starts. */
export function setUpLastWords(settings: Settings, findings: () => readonly Finding[]): Teardown {
  const isWanted = isMainThread && !settings.findings.exclude.includes('previous_run');
  const directory = isWanted ? recordDirectory(settings) : undefined;
  return undoAll([watchUncaught(), ...(directory === undefined ? [] : [keeper().keepRecord(directory, findings)])]);
}
