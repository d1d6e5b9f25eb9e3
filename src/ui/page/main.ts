import 'uplot/dist/uPlot.min.css';
import './styles.css';
import './work.css';
import type { Overview } from '../overview-data';
import { auditPanel } from './audit-panel';
import { callsPanel } from './calls-panel';
import { chartPanels } from './chart-panels';
import { card, choice, el, fields, note } from './elements';
import { errorsPanel } from './errors-panel';
import { findingsPanel } from './findings-panel';
import { counted, duration, timeOfDay } from './formats';
import { changesPanel, healthPanel } from './health-panels';
import { loggersPanel } from './loggers-panel';
import { metricsPanel } from './metrics-panel';
import { nowPanel } from './now-panel';
import { objectivesPanel } from './objectives-panel';
import { endpointPanel, type Panel } from './panel';
import { type Schedules, schedulesView, tasksOf } from './schedules';
import { hasToken, Refused, readOverview, useToken } from './service';
import { stallsPanel } from './stalls-panel';
import { startupPanel } from './startup-panel';
import { statementsPanel } from './statements-panel';
import { timersPanel } from './timers-panel';
import { workPanel } from './work-panel';

const POLL_MS = 2000;
/** In minutes. */
const PERIODS = { 'Last minute': 1, 'Last 5 minutes': 5, 'Last 15 minutes': 15, 'Since start': undefined };

const overall = el('span', { role: 'status', ariaLabel: 'Overall health' });
const health = healthPanel(overall);
const charts = chartPanels();
const views: Record<string, Panel[]> = {
  overview: [
    findingsPanel(),
    nowPanel(),
    ...charts.panels,
    errorsPanel(),
    stallsPanel(charts.markStalls),
    timersPanel(),
    metricsPanel(),
    health,
    changesPanel(),
    objectivesPanel(),
  ],
  exchanges: [callsPanel(), workPanel('exchanges')],
  jobs: [
    endpointPanel<Schedules>('Schedules', 'scheduledtasks', (all, now) => schedulesView(tasksOf(all), now.time)),
    workPanel('jobs'),
  ],
  statements: [statementsPanel()],
  audit: [auditPanel()],
  service: [startupPanel(), loggersPanel(), endpointPanel('Build and runtime', 'info', fields)],
};
/** By view, how far down it was left. */
const scrolled = new Map<string, number>();
let lastTime: number | undefined;
let timer: number | undefined;
let round = 0;
let paused = false;

const [title, subtitle] = [el('h1', {}, 'Status'), el('span', 'note')];
const links = Object.keys(views).map((name) => el('a', { href: `#${name}` }, name));
const period = choice('Period', Object.keys(PERIODS), () => void refresh());
period.value = 'Last 15 minutes';
const pause = el('button', { onclick: togglePause }, 'Pause');
const signOut = el('button', { hidden: true, onclick: () => changeToken(undefined) }, 'Sign out');
const banner = el('p', { className: 'banner', role: 'alert', hidden: true });
const main = el('main');
const reason = note('');
const tokenBox = el('input', { type: 'password', ariaLabel: 'Token', placeholder: 'Token', required: true });
const form = el('form', { className: 'controls', onsubmit: submitToken }, tokenBox, el('button', {}, 'Sign in'));
const signIn = el('div', { className: 'sign-in', hidden: true }, card('Not signed in', reason, form));

function currentView(): string {
  const [view = ''] = location.hash.slice(1).split('?');
  return Object.hasOwn(views, view) ? view : 'overview';
}

function togglePause(): void {
  paused = !paused;
  pause.textContent = paused ? 'Resume' : 'Pause';
  if (paused) clearTimeout(timer);
  else void refresh();
}

function changeToken(token: string | undefined): void {
  useToken(token);
  location.reload();
}

function submitToken(event: Event): void {
  event.preventDefault();
  changeToken(tokenBox.value.trim());
}

async function showReading(now: Overview): Promise<void> {
  lastTime = now.time;
  const { answered, silent } = now.workers;
  const workers = answered + silent > 1 && `${answered + silent} processes`;
  const { name = 'Status', version, commit } = now.build;
  title.textContent = name;
  document.title = `${name} · status`;
  subtitle.textContent = [version, commit?.slice(0, 7), `up ${duration(now.uptime)}`, workers]
    .filter(Boolean)
    .join(' · ');
  signOut.hidden = !hasToken();
  banner.textContent = `${counted(silent, 'worker')} did not answer in time, so the charts and periods are incomplete.`;
  banner.hidden = silent === 0;
  const panels = new Set([health, ...(views[currentView()] as Panel[])]);
  await Promise.all([...panels].map((panel) => panel.update(now)));
}

function showRefusal({ status, message }: Refused): void {
  const prompt = hasToken() ? 'That token was not accepted.' : "Enter the service's ACTUATOR_TOKEN.";
  reason.textContent = status === 401 ? prompt : message;
  overall.replaceChildren();
  form.hidden = status !== 401;
  main.hidden = true;
  signIn.hidden = false;
  banner.hidden = true;
  tokenBox.focus();
}

async function refresh(): Promise<void> {
  clearTimeout(timer);
  const own = ++round;
  try {
    const now = await readOverview(PERIODS[period.value as keyof typeof PERIODS]);
    if (own !== round) return;
    main.hidden = false;
    signIn.hidden = true;
    await showReading(now);
  } catch (error) {
    // Not polled again: each refusal may be audited.
    if (error instanceof Refused && [401, 403].includes(error.status)) return showRefusal(error);
    if (own !== round) return;
    banner.textContent = `Disconnected. Trying again${lastTime ? `; these figures are from ${timeOfDay(lastTime)}` : ''}.`;
    banner.hidden = false;
    overall.replaceChildren();
    for (const panel of Object.values(views).flat()) panel.lose?.();
  }
  if (own === round && !paused && !document.hidden) timer = setTimeout(refresh, POLL_MS);
}

function navigate(): void {
  const view = currentView();
  for (const link of links) link.ariaCurrent = link.hash === `#${view}` ? 'page' : null;
  period.hidden = view !== 'overview';
  const panels = views[view] as Panel[];
  for (const panel of panels) panel.enter?.(new URLSearchParams(location.hash.split('?')[1]));
  if (panels[0]?.element.parentNode !== main) {
    scrolled.set(main.className, scrollY);
    main.className = view;
    main.replaceChildren(...panels.map(({ element }) => element));
    scrollTo(0, scrolled.get(view) ?? 0);
  }
  void refresh();
}

const header = el(
  'header',
  {},
  el('div', 'grow', title, overall, subtitle),
  period,
  el('nav', {}, ...links),
  pause,
  signOut,
);
document.body.append(header, banner, signIn, main);
addEventListener('hashchange', navigate);
document.addEventListener('visibilitychange', () => {
  if (!document.hidden && !paused && signIn.hidden) void refresh();
});
navigate();
