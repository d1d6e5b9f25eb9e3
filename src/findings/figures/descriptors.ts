import { reportFault } from '../../core/faults';
import { RingBuffer } from '../../core/lists/ring-buffer';
import { maskText } from '../../redaction/mask';
import { maxDescriptors, openDescriptors } from '../../runtime/descriptors';
import type { Source } from '../detector';
import type { DescriptorFigures, DescriptorSample } from '../detectors/descriptors';
import { withSample } from '../trend';
import { takeCensus } from './descriptor-census';
import { traffic } from './traffic';

const LIMIT_INTERVAL_MS = 10_000;
/** A census is taken when the count has moved by this much, and by this share. */
const [CENSUS_STEP, CENSUS_SHARE] = [20, 0.1];

export const descriptorFigures: Source<DescriptorFigures> = ({ use, isStarting }) => {
  const readTraffic = use(traffic);
  const censuses = new RingBuffer<DescriptorFigures['censuses'][number]>(32);
  let history: DescriptorSample[] = [];
  let counted: number | undefined;
  let limit = { atMs: Number.NEGATIVE_INFINITY, value: 0 };
  let isCounting = false;

  async function addCensus(atMs: number, count: number): Promise<void> {
    [counted, isCounting] = [count, true];
    try {
      const groups = await takeCensus(count);
      censuses.push({ atMs, groups: new Map([...groups].map(([name, size]) => [maskText(name), size])) });
    } catch (error) {
      reportFault('findings.census', error);
    }
    isCounting = false;
  }

  return {
    read(atMs) {
      if (atMs - limit.atMs >= LIMIT_INTERVAL_MS) limit = { atMs, value: maxDescriptors() ?? 0 };
      const count = openDescriptors();
      if (count === undefined || limit.value === 0) return { history: [], censuses: [], limit: 0 };
      const { connections, clients } = readTraffic();
      const sample = { atMs, value: count - connections, count, clients };
      history = withSample(isStarting() ? [] : history, sample);
      const isDue = counted === undefined || Math.abs(count - counted) >= Math.max(CENSUS_STEP, CENSUS_SHARE * counted);
      if (isDue && !isCounting) void addCensus(atMs, count);
      return { history, censuses: censuses.toArray(), limit: limit.value };
    },
  };
};
