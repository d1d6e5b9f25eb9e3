import uPlot from 'uplot';
import type { Overview } from '../overview-data';
import { card, el } from './elements';
import { megabytes, percent, timeOfDay } from './formats';
import type { Panel } from './panel';

type Figures = Overview['process'];
type Line = (now: Figures, before: Figures | undefined) => number;

const MAX_POINTS = 300;
const HEIGHT = 120;
const COLOURS = ['#4f7cf0', '#14a38b'];
const AXIS = {
  stroke: '#7d8696',
  font: '11px system-ui',
  grid: { stroke: '#7d869622', width: 1 },
  ticks: { show: false },
};

function chartPanel(title: string, format: (value: number) => string, lines: Record<string, Line>): Panel {
  const [holder, latest] = [el('div', 'chart'), el('p', 'latest')];
  const entries = Object.entries(lines);
  const points: number[][] = [];
  const options: uPlot.Options = {
    width: 200,
    height: HEIGHT,
    legend: { show: false },
    cursor: { show: false },
    scales: { y: { range: (_plot, _min, max) => [0, max * 1.2 || 1] } },
    axes: [
      {
        ...AXIS,
        size: 24,
        space: 90,
        incrs: [1, 2, 5, 15, 30, 60, 120, 300],
        values: (_plot, ticks) => ticks.map((tick) => timeOfDay(tick * 1000)),
      },
      { ...AXIS, size: 58, values: (_plot, ticks) => ticks.map(format) },
    ],
    series: [
      {},
      ...entries.map((_, line) => ({
        stroke: COLOURS[line],
        fill: `${COLOURS[line]}1c`,
        width: 2,
        points: { show: false },
      })),
    ],
  };
  const plot = new uPlot(options, [[], ...entries.map(() => [])], holder);
  new ResizeObserver(
    () => holder.clientWidth > 0 && plot.setSize({ width: holder.clientWidth, height: HEIGHT }),
  ).observe(holder);
  return {
    element: card(title, latest, holder),
    update(now, recent) {
      const values = entries.map(([, line]) => line(now.process, recent.at(-2)?.process));
      if (points.at(-1)?.[0] !== now.time / 1000) points.push([now.time / 1000, ...values]);
      if (points.length > MAX_POINTS) points.shift();
      latest.replaceChildren(
        ...entries.map(([name], line) =>
          el('span', `line-${line}`, el('b', {}, format(values[line] as number)), ` ${name}`),
        ),
      );
      const column = (index: number): number[] => points.map((point) => point[index] as number);
      plot.setData([column(0), ...entries.map((_, line) => column(line + 1))]);
    },
  };
}

const share =
  (field: 'cpu' | 'loopActive'): Line =>
  (now, before) =>
    (now[field] - (before?.[field] ?? 0)) / (now.uptime - (before?.uptime ?? 0));

export const chartPanels = (): Panel[] => [
  chartPanel('Memory', megabytes, { resident: ({ rss }) => rss, heap: ({ heapUsed }) => heapUsed }),
  chartPanel('CPU', percent, { 'of one core': share('cpu') }),
  chartPanel('Event loop', percent, { busy: share('loopActive') }),
];
