import type { ChartPoint, Overview, Rates, WorkRates } from '../overview-data';
import { amount, bytes, duration, percent } from './formats';

/** No tone is the usual state. */
export type Tone = 'warn' | 'bad' | undefined;

export interface Line {
  name: string;
  value(point: ChartPoint): number | undefined;
  /** Its figure for the whole period. */
  overall(now: Overview): number | undefined;
  tone?(value: number, point: ChartPoint | undefined, now: Overview): Tone;
  /** What it must stay under, and the words for that. */
  limit?(now: Overview): { at: number | undefined; text: string } | undefined;
  /** Its figure is left out while it is 0. */
  optional?: boolean;
}

export interface Chart {
  title: string;
  format(value: number): string;
  /** The axis reaches at least this, so that noise does not look like an incident. */
  floor: number;
  lines: Line[];
  /** It is read from the five-second points, which reach back no more than 15 minutes. */
  fromPoints?: boolean;
  isShown?(now: Overview): boolean;
}

const toneOf = (value: number, warn: number, bad: number): Tone =>
  value >= bad ? 'bad' : value >= warn ? 'warn' : undefined;

/** The three charts of one kind of work. */
function workCharts(
  [rate, failed, latency]: [string, string, string],
  of: (work: WorkRates) => Rates | undefined,
  isShown: (now: Overview) => boolean,
): Chart[] {
  function line(name: string, figure: (rates: Rates) => number | undefined): Line {
    const value = (work: WorkRates): number | undefined => {
      const rates = of(work);
      return rates && figure(rates);
    };
    return { name, value, overall: ({ headline }) => value(headline) };
  }
  const share = (name: string, field: 'errors' | 'abandoned'): Line => ({
    ...line(name, (rates) => (rates.requests > 0 ? rates[field] / rates.requests : undefined)),
    tone: (value) => toneOf(value, Number.MIN_VALUE, 0.01),
  });
  const failures = [share('of all', 'errors'), { ...share('given up by clients', 'abandoned'), optional: true }];
  return [
    { title: rate, format: amount, floor: 1, lines: [line('per second', ({ requests }) => requests)], isShown },
    { title: failed, format: percent, floor: 0.01, lines: failures, isShown },
    { title: latency, format: duration, floor: 0.001, lines: [line('p95', ({ p95 }) => p95)], isShown },
  ];
}

type Level = 'delay' | 'cpu' | 'busy' | 'rss' | 'heapUsed' | 'heapShare';

const peakOf = ({ chart }: Overview, field: Level): number => Math.max(0, ...chart.map((point) => point[field]));

const peak = (name: string, field: Level): Line => ({
  name,
  value: (point) => point[field],
  overall: (now) => peakOf(now, field),
});

const mean = (name: string, field: Level): Line => ({
  name,
  value: (point) => point[field],
  overall: ({ chart }) =>
    chart.reduce((sum, point) => sum + point[field] * point.seconds, 0) /
    chart.reduce((sum, { seconds }) => sum + seconds, 0),
});

function heapLimit({ limits: { heap }, workers }: Overview): ReturnType<NonNullable<Line['limit']>> {
  const text = `limit ${heap.map(bytes).join(' or ')}`;
  // The line is the sum of all heaps, which no one limit holds for.
  return workers.answered > 1 ? { at: undefined, text: `${text} each` } : { at: heap[0], text };
}

export const DELAY: Chart = {
  title: 'Event-loop delay',
  format: duration,
  floor: 0.05,
  fromPoints: true,
  lines: [{ ...peak('longest', 'delay'), tone: (seconds) => toneOf(seconds, 0.1, 1) }],
};

export const CHARTS: Chart[] = [
  ...workCharts(
    ['Requests', 'Failed requests', 'Latency'],
    (work) => work,
    ({ headline }) => headline.requests > 0 || !headline.jobs,
  ),
  ...workCharts(
    ['Job runs', 'Failed job runs', 'Job duration'],
    ({ jobs }) => jobs,
    ({ headline }) => headline.jobs !== undefined,
  ),
  DELAY,
  {
    title: 'CPU',
    format: percent,
    floor: 0.1,
    fromPoints: true,
    lines: [mean('of a core', 'cpu'), { ...mean('loop busy', 'busy'), tone: (share) => toneOf(share, 0.7, 0.9) }],
  },
  {
    title: 'Memory',
    format: bytes,
    floor: 1,
    fromPoints: true,
    lines: [
      {
        ...peak('resident', 'rss'),
        tone: (used, _point, { limits }) => toneOf(used / (limits.memory ?? Number.POSITIVE_INFINITY), 0.8, 0.9),
        limit: ({ limits: { memory } }) => (memory ? { at: memory, text: `limit ${bytes(memory)}` } : undefined),
      },
      {
        ...peak('heap', 'heapUsed'),
        tone: (_used, point, now) => toneOf(point?.heapShare ?? peakOf(now, 'heapShare'), 0.8, 0.9),
        limit: heapLimit,
      },
    ],
  },
];
