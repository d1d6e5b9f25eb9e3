import type { Overview } from '../overview-data';
import { note } from './elements';
import { duration } from './formats';
import { askFor } from './panel';
import { shortFrame, stackView } from './stack';
import type { Named } from './work';

/** As `stalls` gives it. */
export interface Stall {
  id: string;
  /** When it began. */
  timestamp: string;
  /** Milliseconds. */
  duration: number;
  /** Milliseconds. */
  cpuWait?: number;
  starved?: true;
  title?: string;
  stack?: string;
  method?: string;
  route?: string;
  job?: string;
  work?: Named;
  pid: number;
}

export const readStalls = (now: Overview): Promise<Stall[] | string> => askFor(now, 'stalls', 'stalls');

const NO_STACK =
  'No stack was taken. By default the watchdog starts after the first stall, so the next one will have a stack. ' +
  'With stalls.capture: true it runs from the start.';

const NO_FRAME = 'The watchdog found no function running. Look for a loop that awaits only settled promises.';

const STARVED = 'No code is to blame: the host is crowded, or the CPU limit is too low.';

export function stallTitle({ starved, title, stack }: Stall): string {
  if (starved) return 'Waiting for a CPU';
  if (title) return shortFrame(title);
  return stack ? 'Outside the app and its packages' : 'No stack';
}

/** The title is a frame, or the name of the package that a frame is in. */
const isTitled = (line: string, title: string): boolean =>
  line.endsWith(` ${title}`) || line.replaceAll('\\', '/').includes(`node_modules/${title}/`);

function codeView({ stack, title, work }: Stall): HTMLElement {
  if (!stack) return note(work ? NO_FRAME : NO_STACK);
  return stackView(stack, (lines) => (title ? lines.findIndex((line) => isTitled(line, title)) : -1));
}

export function stallCause(stall: Stall): HTMLElement[] {
  const { cpuWait, starved } = stall;
  const waited = cpuWait ? [note(`The process waited ${duration(cpuWait / 1000)} of this for a CPU.`)] : [];
  return [...waited, starved ? note(STARVED) : codeView(stall)];
}
