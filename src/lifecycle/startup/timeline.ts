import { settings } from '../../config/settings';
import { countDropped } from '../../core/faults';
import { isoDuration } from '../../core/time/duration';
import { timeOrigin } from '../../core/time/process-time';

/** Times are milliseconds since the process started. */
export interface Step {
  id: number;
  parentId?: number | undefined;
  name: string;
  tags: Readonly<Record<string, string>>;
  startMs: number;
  endMs: number;
}

let steps: Step[] = [];
let lastId = 0;

export function nextStepId(): number {
  return lastId++;
}

function isWanted({ name }: Step): boolean {
  const { filter } = settings().startup;
  return filter.length === 0 || filter.some((prefix) => name.startsWith(prefix));
}

export function addStep(step: Step): void {
  if (!isWanted(step)) return;
  if (steps.length < settings().startup.capacity) steps.push(step);
  else countDropped('startup_steps');
}

const instant = (ms: number): string => new Date(timeOrigin + ms).toISOString();

/** Actuator's timeline. It filters again, for the steps that ended before `start()` brought the options. */
export function readTimeline(): object {
  const events = steps.filter(isWanted).map(({ id, parentId, name, tags, startMs, endMs }) => ({
    startTime: instant(startMs),
    endTime: instant(endMs),
    duration: isoDuration(endMs - startMs),
    startupStep: { name, id, parentId, tags: Object.entries(tags).map(([key, value]) => ({ key, value })) },
  }));
  return { startTime: instant(0), events };
}

export function drainTimeline(): object {
  const timeline = readTimeline();
  steps = [];
  return timeline;
}
