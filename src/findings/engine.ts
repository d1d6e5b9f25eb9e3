import { isMainThread } from 'node:worker_threads';
import { countDropped, guard } from '../core/faults';
import { log } from '../core/log';
import type { Detector, Gatherer, Source, Surroundings } from './detector';
import { compareFindings, type Finding, MAX_CLOSED } from './finding';
import { type Moment, Tracker } from './tracker';
import { timeText } from './wording';

export { DETECTORS } from './list';
export { mergeFindings } from './merge';

const KEPT_MS = 3_600_000;
const IS_NODE = !process.versions.bun && !process.versions.deno;

function logOpened({ severity, kind, title, cause, advice }: Finding): void {
  const named = cause && !title.includes(cause) ? `; cause: ${cause}` : '';
  log[severity === 'critical' ? 'error' : 'warn'](`found ${kind} (${severity}): ${title}${named}. ${advice}`);
}

function logClosed({ kind, since, until = since, title }: Finding): void {
  log.info(`${kind} is over after ${timeText(Date.parse(until) - Date.parse(since))}: ${title}`);
}

/** Runs the detectors, and keeps what they find. A source or a detector that throws leaves the others at work. */
export class Engine {
  readonly #sources = new Map<Source<unknown>, { gatherer: Gatherer<unknown>; figures(): unknown }>();
  readonly #surroundings: Surroundings;
  readonly #detectors: { site: string; tracker: Tracker; judge: ReturnType<Detector['start']> }[];
  /** Oldest first. */
  #closed: { finding: Finding; atMs: number }[] = [];
  #now: Moment = { ms: 0, date: 0 };

  constructor(detectors: readonly Detector[], given: Omit<Surroundings, 'use' | 'findings'>) {
    this.#surroundings = { ...given, findings: () => this.findings(), use: (source) => this.#use(source) };
    this.#detectors = detectors
      .filter(({ kind }) => !given.settings.findings.exclude.includes(kind))
      .filter(({ ofProcess, needsNode }) => (isMainThread || !ofProcess) && (IS_NODE || !needsNode))
      .flatMap((detector) => {
        const site = `findings.${detector.kind}`;
        const judge = guard(site, () => detector.start(this.#surroundings));
        return judge ? [{ site, judge, tracker: new Tracker(detector.kind, detector) }] : [];
      });
  }

  #use<Figures>(source: Source<Figures>): () => Figures {
    let running = this.#sources.get(source);
    if (!running) {
      const gatherer = source(this.#surroundings);
      let last: { at: Moment; figures: Figures } | undefined;
      const figures = (): Figures => {
        if (last?.at !== this.#now) last = { at: this.#now, figures: gatherer.read(this.#now.ms) };
        return last.figures;
      };
      running = { gatherer, figures };
      this.#sources.set(source, running);
    }
    return running.figures as () => Figures;
  }

  round(now: Moment): void {
    this.#now = now;
    for (const { site, tracker, judge } of this.#detectors) {
      // What a broken detector has found is closed in time, like anything that is no longer seen.
      const { opened, closed } = tracker.advance(guard(site, () => judge(tracker.isOpen)) ?? [], now);
      closed.forEach(logClosed);
      opened.forEach(logOpened);
      for (const finding of closed) this.#closed.push({ finding, atMs: now.ms });
    }
    const recent = this.#closed.filter(({ atMs }) => now.ms - atMs <= KEPT_MS);
    if (recent.length > MAX_CLOSED) countDropped('findings', recent.length - MAX_CLOSED);
    this.#closed = recent.slice(-MAX_CLOSED);
  }

  open(): Finding[] {
    return this.#detectors.flatMap(({ tracker }) => tracker.open());
  }

  findings(): Finding[] {
    return [...this.open(), ...this.#closed.map(({ finding }) => finding)].sort(compareFindings);
  }

  stop(): void {
    for (const { gatherer } of [...this.#sources.values()].reverse()) guard('findings.stop', () => gatherer.stop?.());
  }
}
