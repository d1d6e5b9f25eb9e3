import type { Settings } from '../../config/schema';
import { guard } from '../../core/faults';
import { late } from '../../core/loading/late';
import { log } from '../../core/log';
import type { Teardown } from '../../core/teardown';
import type { AppState } from './report';

const files = late<typeof import('./files')>(() => require('./files'));

/** With no pattern, nothing is loaded and no hook is installed. */
export function setUpPatterns(settings: Settings, app: AppState): Teardown {
  if (settings.measure.some((pattern) => !pattern.startsWith('!')))
    return guard('measure', () => files().measureFiles(settings, app)) ?? (() => {});
  if (settings.measure.length > 0) log.warn('measure only excludes, so nothing is measured; add a pattern without "!"');
  else if (settings.measureHistogram) log.warn('measureHistogram has no effect without measure');
  return () => {};
}
