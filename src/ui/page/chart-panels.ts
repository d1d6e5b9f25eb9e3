import uPlot from 'uplot';
import type { ChartPoint } from '../overview-data';
import { card, el, fill } from './elements';
import { amount, counted, duration, megabytes, percent, timeOfDay } from './formats';
import type { Panel } from './panel';
import type { Stall } from './stall';

interface Line {
  name: string;
  tone: 'accent' | 'good' | 'bad';
  value(point: ChartPoint): number | undefined;
}

interface Chart {
  title: string;
  format(value: number): string;
  /** The axis reaches at least this, so that noise does not look like an incident. */
  floor: number;
  lines: Line[];
}

const HEIGHT = 110;
const MIN_SPAN_SECONDS = 60;
/** These read well on both backgrounds. */
const COLOURS = { accent: '#4f7cf0', good: '#14a38b', bad: '#e5484d', stall: '#d98e04' };
const AXIS = {
  stroke: '#7d8696',
  font: '11px system-ui',
  grid: { stroke: '#7d869622', width: 1 },
  ticks: { show: false },
};

const CHARTS: Chart[] = [
  {
    title: 'Requests',
    format: amount,
    floor: 1,
    lines: [{ name: 'per second', tone: 'accent', value: ({ requests }) => requests }],
  },
  {
    title: 'Failed requests',
    format: percent,
    floor: 0.01,
    lines: [
      { name: 'of all', tone: 'bad', value: ({ errors, requests }) => (requests > 0 ? errors / requests : undefined) },
    ],
  },
  {
    title: 'Latency',
    format: duration,
    floor: 0.001,
    lines: [{ name: 'p95', tone: 'accent', value: ({ p95 }) => p95 }],
  },
  {
    title: 'Event-loop delay',
    format: duration,
    floor: 0.05,
    lines: [{ name: 'longest', tone: 'accent', value: ({ delay }) => delay }],
  },
  {
    title: 'CPU',
    format: percent,
    floor: 0.1,
    lines: [
      { name: 'of a core', tone: 'accent', value: ({ cpu }) => cpu },
      { name: 'loop busy', tone: 'good', value: ({ busy }) => busy },
    ],
  },
  {
    title: 'Memory',
    format: megabytes,
    floor: 1,
    lines: [
      { name: 'resident', tone: 'accent', value: ({ rss }) => rss },
      { name: 'heap', tone: 'good', value: ({ heapUsed }) => heapUsed },
    ],
  },
];

function drawStalls(plot: uPlot, stalls: readonly Stall[]): void {
  const { ctx, bbox } = plot;
  for (const { timestamp, duration: ms } of stalls) {
    const start = Date.parse(timestamp) / 1000;
    const [left, right] = [start, start + ms / 1000].map((time) => plot.valToPos(time, 'x', true)) as [number, number];
    const [from, to] = [Math.max(left, bbox.left), Math.min(right, bbox.left + bbox.width)];
    if (to < from) continue;
    const width = Math.max(to - from, 2 * devicePixelRatio);
    ctx.fillStyle = `${COLOURS.stall}44`;
    ctx.fillRect(from, bbox.top, width, bbox.height);
    ctx.fillStyle = COLOURS.stall;
    ctx.fillRect(from, bbox.top, width, 4 * devicePixelRatio);
  }
}

function plotOptions({ format, floor, lines }: Chart): uPlot.Options {
  return {
    width: 200,
    height: HEIGHT,
    padding: [8, 8, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: 'time', setSeries: false } },
    scales: {
      x: { range: (_plot, min, max) => [Math.min(min, max - MIN_SPAN_SECONDS), max] },
      y: { range: (_plot, _min, max) => [0, Math.max(max * 1.15, floor)] },
    },
    axes: [
      {
        ...AXIS,
        size: 24,
        space: 70,
        incrs: [15, 30, 60, 120, 300, 600],
        values: (_plot, ticks, _axis, _space, step) =>
          ticks.map((tick) => timeOfDay(tick * 1000).slice(0, step < 60 ? 8 : 5)),
      },
      {
        ...AXIS,
        size: 58,
        space: 24,
        values: (_plot, ticks) => ticks.map((tick) => (tick === 0 ? '0' : format(tick))),
      },
    ],
    series: [
      {},
      ...lines.map(({ tone }) => ({
        stroke: COLOURS[tone],
        fill: `${COLOURS[tone]}1c`,
        width: 1.5,
        points: { show: false },
        // A point stands for the seconds before it.
        paths: uPlot.paths.stepped?.({ align: -1 }),
      })),
    ],
  };
}

function chartPanel(chart: Chart): Panel & { mark(stalls: readonly Stall[]): void } {
  const { title, format, lines } = chart;
  const [holder, latest, aside] = [
    el('div', { className: 'chart', role: 'img' }),
    el('p', 'latest'),
    el('span', 'note'),
  ];
  let points: readonly ChartPoint[] = [];
  let stalls: readonly Stall[] = [];

  /** The figures under the pointer, or else the newest and the peak. */
  function drawFigures({ cursor }: uPlot): void {
    const pointed = typeof cursor.idx === 'number' ? points[Math.max(0, cursor.idx - 1)] : undefined;
    const point = pointed ?? points.at(-1);
    const shown = ({ name, tone, value }: Line): HTMLElement =>
      el('span', {}, el('b', tone, format((point && value(point)) ?? Number.NaN)), ` ${name}`);
    fill(latest, ...lines.map(shown));
    const peak = Math.max(0, ...points.map((each) => lines[0]?.value(each) ?? 0));
    const marked = stalls.filter(({ timestamp }) => Date.parse(timestamp) >= (points[0]?.time ?? 0) - 5000).length;
    const summary = [marked > 0 && counted(marked, 'stall'), peak > 0 && `peak ${format(peak)}`]
      .filter(Boolean)
      .join(' · ');
    aside.textContent = pointed ? `at ${timeOfDay(pointed.time)}` : summary;
    holder.ariaLabel = `${title} since ${timeOfDay(points[0]?.time ?? Date.now())}. ${summary}`;
  }

  const hooks = { setCursor: [drawFigures], drawAxes: [(own: uPlot) => drawStalls(own, stalls)] };
  const plot = new uPlot({ ...plotOptions(chart), hooks }, [[], ...lines.map(() => [])], holder);
  new ResizeObserver(
    () => holder.clientWidth > 0 && plot.setSize({ width: holder.clientWidth, height: HEIGHT }),
  ).observe(holder);

  function draw(): void {
    // One more point at the front gives the first step its width.
    const [first] = points;
    const all = first ? [{ ...first, time: first.time - first.seconds * 1000 }, ...points] : [];
    plot.setData([
      all.map(({ time }) => time / 1000),
      ...lines.map(({ value }) => all.map((point) => value(point) ?? null)),
    ]);
    drawFigures(plot);
  }

  return {
    element: card(title, aside, latest, holder),
    update(now) {
      points = now.chart;
      draw();
    },
    mark(found) {
      stalls = found;
      draw();
    },
  };
}

/** The last 15 minutes, as the service has kept them. */
export function chartPanels(): { panels: Panel[]; markStalls(stalls: readonly Stall[]): void } {
  const panels = CHARTS.map(chartPanel);
  const delay = panels[CHARTS.findIndex(({ title }) => title === 'Event-loop delay')];
  return { panels, markStalls: (stalls) => delay?.mark(stalls) };
}
