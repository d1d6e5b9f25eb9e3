import type { Settings } from '../config/schema';
import type { Listeners } from '../core/lists/listeners';
import type { Teardown } from '../core/teardown';
import { showEsBuilds } from '../patching/es-builds';
import { watchLibraries } from '../patching/libraries';
import { frames, NO_WORK } from '../tracing/frames';
import type { Work } from '../work/work';
import { intake } from './events';
import { ES_BUILDS, LIBRARIES } from './libraries/list';

/** A request with no async context of its own inherits its server's, which is that of the job that made it listen. */
function leaveJob(): void {
  if ((frames.getStore()?.work as Work | undefined)?.kind === 'job') frames.enterWith(NO_WORK);
}

/** Follows the jobs of libraries. A library's part of this folder loads when the app loads that library. */
export function setUpJobs({ jobs, http }: Settings, requestBegan: Pick<Listeners<Work>, 'add'>): Teardown {
  intake.isDetecting = jobs.detect;
  if (jobs.detect) {
    watchLibraries(LIBRARIES);
    showEsBuilds(ES_BUILDS);
  }
  if (!http.spans) requestBegan.add(leaveJob);
  return () => {
    intake.isDetecting = false;
  };
}
