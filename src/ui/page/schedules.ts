import { badge, type Child, el, note, table } from './elements';
import { duration, moment } from './formats';
import { addressOf } from './work';

interface Task {
  runnable: { target: string };
  expression?: string;
  /** Milliseconds. */
  interval?: number;
  nextExecution?: { time: string };
  lastExecution?: { time: string; status: string; exception?: { type: string; message: string } };
}

/** As `scheduledtasks` gives them. */
export type Schedules = Record<'cron' | 'fixedRate' | 'custom', Task[]>;

export const tasksOf = ({ cron, fixedRate, custom }: Schedules): Task[] => [...cron, ...fixedRate, ...custom];

function lastRun({ lastExecution }: Task, nowMs: number): Child {
  if (!lastExecution) return el('span', 'note', 'not yet');
  const { time, status, exception } = lastExecution;
  return el(
    'span',
    {},
    `${moment(time, nowMs)} `,
    status === 'STARTED' ? el('span', 'badge note', 'running') : badge(status.toLowerCase()),
    exception && el('small', 'aside', `${exception.type}: ${exception.message}`),
  );
}

/** `nowMs` is the service's time. */
export function schedulesView(tasks: readonly Task[], nowMs: number): Child {
  if (tasks.length === 0) return note('No schedule is known. Those of BullMQ are kept in Redis, and are not shown.');
  const rows = tasks.map((task, index) => {
    const { runnable, expression, interval, nextExecution } = task;
    const timing = expression ?? (interval === undefined ? 'once' : `every ${duration(interval / 1000)}`);
    const href = addressOf({ job: runnable.target });
    return [
      el('span', {}, el('a', { id: `task-${index}`, href }, runnable.target), el('code', 'aside', timing)),
      lastRun(task, nowMs),
      nextExecution ? moment(nextExecution.time, nowMs) : '–',
    ];
  });
  return el('div', 'tasks', table(['Job', 'Last run', 'Next run'], rows));
}
