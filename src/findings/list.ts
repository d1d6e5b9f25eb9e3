import type { Detector } from './detector';

/** One line a kind: `detector(kind, a source of figures/, a judge of detectors/, its manner)`. */
export const DETECTORS: readonly Detector[] = [];
