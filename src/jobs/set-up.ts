import type { Settings } from '../config/schema';
import type { Teardown } from '../core/teardown';
import { watchLibraries } from '../patching/libraries';
import { intake } from './events';
import { showEsBuilds } from './libraries/es-builds';
import { LIBRARIES } from './libraries/list';

/** Follows the jobs of libraries. A library's part of this folder loads when the app loads that library. */
export function setUpJobs({ jobs }: Settings): Teardown {
  intake.isDetecting = jobs.detect;
  if (jobs.detect) {
    watchLibraries(LIBRARIES);
    showEsBuilds();
  }
  return () => {
    intake.isDetecting = false;
  };
}
