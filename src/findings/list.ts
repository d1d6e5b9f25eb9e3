import { type Detector, detector } from './detector';
import { failures } from './detectors/failures';
import { repeatedCalls } from './detectors/repeated-calls';
import { stuckWork } from './detectors/stuck-work';
import { failing } from './figures/failing';
import { repeats } from './figures/repeats';
import { waits } from './figures/waits';

/** One line a kind: `detector(kind, a source of figures/, a judge of detectors/, its manner)`. */
export const DETECTORS: readonly Detector[] = [
  detector('stuck_work', waits, stuckWork),
  detector('repeated_calls', repeats, repeatedCalls),
  detector('failures', failing, failures),
];
