import { sinceStart } from '../../core/time/process-time';
import { dateNow } from '../../core/time/real-time';
import { onStall, recentStalls } from '../../runtime/stalls/recent';
import { ROUND_MS, type Source } from '../detector';
import { STALL_WINDOW_MS, type StallFigures } from '../detectors/stalls';
import { traffic } from './traffic';

export const stallFigures: Source<StallFigures> = ({ use }) => {
  const readTraffic = use(traffic);
  const noted = (stall: StallFigures['stalls'][number]['stall']) => ({ stall, endMs: sinceStart(), isNew: true });
  // The first round may have been late for one.
  let stalls = recentStalls()
    .filter(({ timestamp, duration }) => dateNow() - Date.parse(timestamp) - duration < ROUND_MS)
    .map(noted);
  return {
    read(nowMs) {
      const figures = { nowMs, stalls, hasServer: readTraffic().hasServer };
      stalls = stalls.filter(({ endMs }) => nowMs - endMs < STALL_WINDOW_MS).map((one) => ({ ...one, isNew: false }));
      return figures;
    },
    stop: onStall((stall) => stalls.unshift(noted(stall))),
  };
};
