import { note } from './elements';
import { stackView } from './stack';

/** As `stalls` gives it. */
export interface Stall {
  id: string;
  /** When it began. */
  timestamp: string;
  /** Milliseconds. */
  duration: number;
  stack?: string;
  method?: string;
  route?: string;
  pid: number;
}

const NO_STACK =
  'No stack was taken. By default the watchdog starts after the first stall, so the next one will have a stack. ' +
  'With stalls.capture: true it runs from the start.';

const NO_FRAME = 'The watchdog found no function running. Look for a loop that awaits only settled promises.';

export const stallStack = ({ stack, method }: Stall): HTMLElement =>
  stack ? stackView(stack) : note(method ? NO_FRAME : NO_STACK);
