import uPlot from 'uplot';
import type { ChartPoint, Overview } from '../overview-data';
import { CHARTS, type Chart, DELAY, type Line } from './charts';
import { type Child, card, el, fill } from './elements';
import { counted, duration, timeOfDay } from './formats';
import type { Panel } from './panel';
import type { Stall } from './stall';

const HEIGHT = 96;
const MIN_SPAN_SECONDS = 60;
/** By a line's place in its chart. They mean no state, and read well on both backgrounds. */
const COLOURS = ['#4f7cf0', '#8a93a5'];
const STALL = '#d98e04';
/** A limit is drawn once its line has come this near. A farther one would flatten the line. */
const NEAR_LIMIT = 0.5;
const AXIS = {
  stroke: '#7d8696',
  font: '11px system-ui',
  grid: { stroke: '#7d869622', width: 1 },
  ticks: { show: false },
};

function drawStalls(plot: uPlot, stalls: readonly Stall[]): void {
  const { ctx, bbox } = plot;
  for (const { timestamp, duration: ms } of stalls) {
    const start = Date.parse(timestamp) / 1000;
    const [left, right] = [start, start + ms / 1000].map((time) => plot.valToPos(time, 'x', true)) as [number, number];
    const [from, to] = [Math.max(left, bbox.left), Math.min(right, bbox.left + bbox.width)];
    if (to < from) continue;
    const width = Math.max(to - from, 2 * devicePixelRatio);
    ctx.fillStyle = `${STALL}44`;
    ctx.fillRect(from, bbox.top, width, bbox.height);
    ctx.fillStyle = STALL;
    ctx.fillRect(from, bbox.top, width, 4 * devicePixelRatio);
  }
}

function plotOptions({ format, lines }: Chart, reach: () => number): uPlot.Options {
  return {
    width: 200,
    height: HEIGHT,
    padding: [8, 22, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false }, points: { show: false }, sync: { key: 'time', setSeries: false } },
    scales: {
      x: { range: (_plot, min, max) => [Math.min(min, max - MIN_SPAN_SECONDS), max] },
      y: { range: (_plot, _min, max) => [0, Math.max(max * 1.15, reach())] },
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
      ...lines.map((_line, index) => ({
        stroke: COLOURS[index] as string,
        fill: `${COLOURS[index]}1c`,
        width: 1.5,
        points: { show: false },
        // A point stands for the seconds before it.
        paths: uPlot.paths.stepped?.({ align: -1 }),
      })),
    ],
  };
}

function drawLimits(plot: uPlot, limits: readonly (number | undefined)[]): void {
  const { ctx, bbox } = plot;
  limits.forEach((limit, index) => {
    if (limit === undefined) return;
    ctx.fillStyle = COLOURS[index] as string;
    for (let left = 0; left < bbox.width; left += 8 * devicePixelRatio) {
      ctx.fillRect(bbox.left + left, plot.valToPos(limit, 'y', true), 4 * devicePixelRatio, devicePixelRatio);
    }
  });
}

function chartPanel(chart: Chart): Panel & { mark(stalls: readonly Stall[]): void } {
  const { title, format, lines } = chart;
  const [holder, figures, aside] = [
    el('div', { className: 'chart', role: 'img' }),
    el('p', 'latest'),
    el('span', 'note'),
  ];
  const element = card(title, aside, figures, holder);
  let reading: Overview | undefined;
  let stalls: readonly Stall[] = [];
  let limits: (number | undefined)[] = [];
  const peakOf = ({ value }: Line): number => Math.max(0, ...(reading?.chart ?? []).map((point) => value(point) ?? 0));

  const shownOf = (now: Overview): Line[] => lines.filter((line) => !line.optional || line.overall(now));

  function figure(now: Overview, line: Line, index: number, point: ChartPoint | undefined): Child {
    const value = (point ? line.value(point) : line.overall(now)) ?? Number.NaN;
    const key = el('i', 'key');
    key.style.background = COLOURS[index] as string;
    const limit = line.limit?.(now);
    return el(
      'span',
      {},
      el('b', line.tone?.(value, point, now) ?? '', format(value)),
      el('small', {}, shownOf(now).length > 1 && key, limit ? `${line.name}, ${limit.text}` : line.name),
    );
  }

  /** The period's figure can hide what has just begun, so a line that is in a bad way now says so. */
  function alarm(now: Overview): Child {
    const point = now.chart.at(-1);
    for (const [index, { name, value, tone }] of lines.entries()) {
      const last = point && value(point);
      const state = last === undefined ? undefined : tone?.(last, point, now);
      if (state) return el('b', state, `${index > 0 ? `${name} ` : ''}now ${format(last as number)}`);
    }
    return undefined;
  }

  /** The figures under the pointer, or else those of the period. */
  function drawFigures({ cursor }: uPlot): void {
    const now = reading;
    if (!now) return;
    const pointed = typeof cursor.idx === 'number' ? now.chart[Math.max(0, cursor.idx - 1)] : undefined;
    const from = (now.chart[0]?.time ?? now.time) - 5000;
    const marked = stalls.filter(({ timestamp }) => Date.parse(timestamp) >= from).length;
    const peak = peakOf(lines[0] as Line);
    const isShorter = now.minutes === undefined && from - now.timers.from > 60_000;
    const span = chart.fromPoints && isShorter && el('small', 'span', `last ${duration((now.time - from) / 1000)}`);
    fill(figures, ...shownOf(now).map((line, index) => figure(now, line, index, pointed)), span);
    const summary = [marked > 0 && counted(marked, 'stall'), peak > 0 && `peak ${format(peak)}`]
      .filter(Boolean)
      .join(' · ');
    if (pointed) fill(aside, `at ${timeOfDay(pointed.time)}`);
    else fill(aside, alarm(now) ?? summary);
    holder.ariaLabel = `${title} since ${timeOfDay(from)}. ${summary}`;
  }

  const hooks = {
    setCursor: [drawFigures],
    drawAxes: [(own: uPlot) => drawStalls(own, stalls), (own: uPlot) => drawLimits(own, limits)],
  };
  const reach = (): number => Math.max(chart.floor, ...limits.map((limit) => (limit ?? 0) * 1.05));
  const plot = new uPlot({ ...plotOptions(chart, reach), hooks }, [[], ...lines.map(() => [])], holder);
  new ResizeObserver(
    () => holder.clientWidth > 0 && plot.setSize({ width: holder.clientWidth, height: HEIGHT }),
  ).observe(holder);

  function draw(): void {
    const now = reading;
    element.hidden = now ? chart.isShown?.(now) === false : chart.isShown !== undefined;
    if (!now) return;
    limits = lines.map((line) => {
      const at = line.limit?.(now)?.at;
      return at !== undefined && peakOf(line) >= NEAR_LIMIT * at ? at : undefined;
    });
    // One more point at the front gives the first step its width.
    const [first] = now.chart;
    const all = first ? [{ ...first, time: first.time - first.seconds * 1000 }, ...now.chart] : [];
    plot.setData([
      all.map(({ time }) => time / 1000),
      ...lines.map(({ value, optional }) =>
        all.map((point) => (optional ? value(point) || null : (value(point) ?? null))),
      ),
    ]);
    drawFigures(plot);
  }

  draw();
  return {
    element,
    update(now) {
      reading = now;
      draw();
    },
    mark(found) {
      stalls = found;
      draw();
    },
  };
}

/** The chosen period, as the service has kept it. */
export function chartPanels(): { panels: Panel[]; markStalls(stalls: readonly Stall[]): void } {
  const panels = CHARTS.map(chartPanel);
  return { panels, markStalls: (stalls) => panels[CHARTS.indexOf(DELAY)]?.mark(stalls) };
}
