import { duration, option, parseBoolean } from '../option';

type Capture = boolean | 'after-first';

function parseCapture(value: unknown): Capture | undefined {
  return typeof value === 'string' && /^\s*after[-_]?first\s*$/i.test(value) ? 'after-first' : parseBoolean(value);
}

export const stallOptions = {
  stalls: {
    /** The event loop has stalled when it does not turn for longer than this. */
    threshold: duration(250, { min: 20 }),
    /** Whether a watchdog thread takes a stall's stack. `after-first` starts it after a ready app's first stall. */
    capture: option<Capture, Capture, Capture>('true, false or "after-first"', parseCapture, 'after-first'),
  },
};
