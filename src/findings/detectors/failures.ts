import type { ExchangeError } from '../../work/shapes';
import type { Judge, Symptom } from '../detector';
import { appFrameOf } from '../figures/app-frame';
import type { Failing, FailingPeer, FailingPlace } from '../figures/failing';
import type { FailureFigures, Stretch } from '../figures/failure-record';
import { keyOf } from '../figures/subjects';
import { shareText } from '../wording';
import { placeText, quoted, whereOf, worstOfPlaces } from './places';

const MIN_FAILED = 5;
/** For a job, which may run rarely. */
const MIN_IN_A_ROW = 3;
const MIN_SHARE = { request: 0.03, job: 0.2, peer: 0.5 };
const CRITICAL_SHARE = 0.5;
/** Time for a restart or a retry to mend it. */
const MIN_LASTED_MS = 5000;
const QUIET_MS = 20_000;
/** So that the dead hosts of a crawler leave room for the app's own failures. */
const MAX_PEERS = 5;

const shareOf = ({ failed, total }: Stretch): number => failed / total;

/** The next failure is not overdue, by the count of successes or by the clock. */
function isGoingOn({ stretches, successRun }: FailureFigures, from: number): boolean {
  const [{ agoMs, total, failed }, last] = [stretches[from] as Stretch, stretches.at(-1) as Stretch];
  const usualRun = (total - failed - successRun) / failed;
  const usualGapMs = (agoMs - last.agoMs) / Math.max(1, stretches.length - 1 - from);
  return successRun <= 5 * usualRun && last.agoMs <= Math.max(QUIET_MS, 3 * usualGapMs);
}

/** The longest stretch that has had enough failures, and has them still. */
function failingStretch(figures: FailureFigures, minShare: number, minFailed = MIN_FAILED): Stretch | undefined {
  return figures.stretches.find(
    (stretch, at) =>
      stretch.agoMs >= MIN_LASTED_MS &&
      stretch.failed >= minFailed &&
      shareOf(stretch) >= minShare &&
      isGoingOn(figures, at),
  );
}

const typeText = ({ type }: ExchangeError): string => (/^\d{3}$/.test(type) ? `status ${type}` : type);
const errorText = (error: ExchangeError): string =>
  error.message ? `${typeText(error)}: ${quoted(error.message)}` : typeText(error);
const countText = (stretch: Stretch): string => `${stretch.failed} of ${stretch.total}`;

type Judged<Figures> = Figures & { readonly stretch: Stretch };

function judgePlace(figures: FailingPlace, isOpen: boolean): Judged<FailingPlace>[] {
  const { place, failureRun } = figures;
  const stretch =
    failingStretch(figures, MIN_SHARE[place.kind] / (isOpen ? 2 : 1)) ??
    (place.kind === 'job' && failureRun >= MIN_IN_A_ROW ? failingStretch(figures, 0.5, MIN_IN_A_ROW) : undefined);
  return stretch ? [{ ...figures, stretch }] : [];
}

function judgePeer(figures: FailingPeer): Judged<FailingPeer>[] {
  const stretch = failingStretch(figures, MIN_SHARE.peer);
  // The order within a round is not known, so one that has as many successes may be that of the recovery.
  return stretch && shareOf(figures.stretches.at(-1) as Stretch) > MIN_SHARE.peer ? [{ ...figures, stretch }] : [];
}

function ofPlace(figures: Judged<FailingPlace>): Symptom {
  const { place, stretch } = figures;
  const error = figures.error();
  const frame = error?.stack && appFrameOf(error.stack);
  const count = `${countText(stretch)} times (${shareText(shareOf(stretch))})`;
  return {
    key: keyOf(place),
    severity: shareOf(stretch) >= CRITICAL_SHARE ? 'critical' : 'warning',
    title: `${placeText(place)} failed ${count}${error ? `, with ${typeText(error)}` : ''}`,
    ...whereOf(place),
    cause: error && `${errorText(error)}${frame ? ` at ${frame}` : ''}`,
    stack: error?.stack,
    advice: error?.stack
      ? 'Start at the top of that stack, and see in an example what led to it.'
      : 'See in an example what led to it; setError() shows an error that the app has caught.',
    lastedMs: stretch.agoMs,
    ...figures.cite(),
  };
}

function ofPeer(figures: Judged<FailingPeer>): Symptom {
  const { peer, isDatabase, place, stretch } = figures;
  const error = figures.error();
  const whom = isDatabase ? `the database at ${peer}` : peer;
  return {
    key: `peer\n${peer}`,
    severity: 'critical',
    title: `${countText(stretch)} calls to ${whom} failed${error ? `, with ${errorText(error)}` : ''}`,
    ...(place && whereOf(place)),
    cause: peer,
    advice: `Check that ${isDatabase ? 'the database' : 'this service'} is up, and that this process can reach it.`,
    lastedMs: stretch.agoMs,
    ...figures.cite(),
  };
}

/** Peers come first, since they may be the cause of the others. */
export const failures: Judge<Failing> = ({ peers, places }, isOpen) => {
  const down = peers.flatMap(judgePeer).sort((a, b) => b.stretch.failed - a.stretch.failed);
  const failing = places.flatMap((figures) => judgePlace(figures, isOpen(keyOf(figures.place))));
  return [
    ...down.slice(0, MAX_PEERS).map(ofPeer),
    ...worstOfPlaces(failing, ({ stretch }) => stretch.failed).map(ofPlace),
  ];
};
