import { FINDING_KINDS } from '../config/options/findings';
import type { Settings } from '../config/schema';
import { guard } from '../core/faults';
import { late } from '../core/loading/late';
import { log } from '../core/log';
import type { Sharing } from '../core/sharing';
import type { Teardown } from '../core/teardown';
import { sinceStart } from '../core/time/process-time';
import { clearTimeout, dateNow, setTimeout } from '../core/time/real-time';
import { availability, becameReady } from '../health/availability';
import type { HttpEvents } from '../http/events';
import type { ValuePoint } from '../metrics/family';
import { observe } from '../metrics/registry';
import { asOwnPause } from '../runtime/own-pause';
import { isTestOver } from '../runtime/test-run';
import { ROUND_MS } from './detector';
import type { Engine } from './engine';
import type { Finding } from './finding';
import { setUpLastWords } from './previous-run/set-up';

export const judgement = late<typeof import('./engine')>(() => require('./engine'));

/** After `start()`, so as not to slow it, but before a leak can have used up the descriptors that loading needs. */
const LOAD_AFTER_MS = 1000;
/** An app that has no server may never say that it is ready. */
const LONGEST_START_MS = 30_000;
/** After a stall, timers run before the answers that came meanwhile are read. Until then their calls look stuck. */
const CATCH_UP_MS = 100;

let engine: Engine | undefined;

/** Of this process: the open ones, then those of the last hour. */
export const recentFindings = (): Finding[] => engine?.findings() ?? [];

function countOpen({ exclude }: Settings['findings']): ValuePoint[] {
  const open = engine?.open() ?? [];
  return FINDING_KINDS.filter((kind) => !exclude.includes(kind)).flatMap((kind) =>
    ['warning', 'critical'].map((severity) => ({
      labels: { kind, severity },
      value: open.filter((finding) => finding.kind === kind && finding.severity === severity).length,
    })),
  );
}

/** Runs the detectors on a timer. */
export function setUpFindings(settings: Settings, http: HttpEvents, sharing: Sharing): Teardown {
  const { enabled, exclude, directory } = settings.findings;
  if (directory !== undefined && (!enabled || exclude.includes('previous_run'))) {
    log.warn('findings.directory has no effect, because the finding previous_run is turned off');
  }
  if (!enabled) return () => {};
  const stopLastWords = setUpLastWords(settings, recentFindings);
  let wasReady = availability.isReady();
  const stopListening = becameReady.add(() => {
    wasReady = true;
  });
  const isStarting = (): boolean => !wasReady && sinceStart() < LONGEST_START_MS;

  function round(): void {
    if (isTestOver()) return;
    const dueMs = sinceStart() + ROUND_MS;
    timer = setTimeout(() => {
      if (sinceStart() - dueMs < ROUND_MS) round();
      else timer = setTimeout(round, CATCH_UP_MS).unref();
    }, ROUND_MS).unref();
    // A load that fails is tried again in the next round.
    guard('findings.round', () => {
      engine ??= asOwnPause(
        () => new (judgement().Engine)(judgement().DETECTORS, { settings, http, sharing, isStarting }),
      );
      engine.round({ ms: sinceStart(), date: dateNow() });
    });
  }

  let timer = setTimeout(round, LOAD_AFTER_MS).unref();
  const stopCounting = observe(
    { name: 'actuator.findings', type: 'gauge', merge: 'max', help: 'Findings that are open.' },
    () => countOpen(settings.findings),
  );
  return () => {
    clearTimeout(timer);
    stopListening();
    stopCounting();
    stopLastWords();
    engine?.stop();
    engine = undefined;
  };
}
