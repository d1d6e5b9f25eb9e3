import { wrap } from '../../patching/wrap';
import { around } from '../../patching/wrappers';

// Some frameworks' servers stop accepting as the signal comes, and some then end the process, in code that the app cannot
// change. None exports its listener, so they are known by their text. One that is not recognised runs as any of the app's.

export type SignalListener = (signal: NodeJS.Signals) => void;

interface Framework {
  owns(source: string): boolean;
  /** The exit codes with which it ends the process when all went well. None if it leaves that to the event loop. */
  exitCodes(): readonly number[];
}

const FRAMEWORKS: readonly Framework[] = [
  // Next.js
  { owns: (source) => source.includes('start-server process cleanup'), exitCodes: () => [130, 143] },
  {
    // Nitro's listener is a plain run-once wrapper, so the global that its builds set must be there too.
    owns: (source) =>
      '_importMeta_' in globalThis &&
      /^function \w*\(\)\s*\{\s*if\s*\(!.*Reflect\.apply\(\w+,\s*this,\s*arguments\)/s.test(source),
    exitCodes: () => (process.env.NITRO_SHUTDOWN_NO_FORCE_EXIT ? [] : [0]),
  },
  {
    // SvelteKit's adapter-node
    owns: (source) => source.includes('sveltekit:shutdown') && source.includes('closeIdleConnections'),
    exitCodes: () => [],
  },
  // react-router-serve and remix-serve
  {
    owns: (source) =>
      /^\(\) => server\??\.close\((console\.error|\(error\) => \{\s*if \(error\) console\.error\(error\);\s*\})\)$/.test(
        source,
      ),
    exitCodes: () => [],
  },
];

/** The framework whose own shutdown `listener` starts. */
export function frameworkOf(listener: unknown): Framework | undefined {
  const source = Function.prototype.toString.call(listener);
  return FRAMEWORKS.find(({ owns }) => owns(source));
}

/** Turns the first `process.exit()` with one of `codes` into a call of `instead`. Any other exit goes ahead. */
export function divertExit(codes: readonly number[], instead: (code: number) => void): void {
  if (codes.length === 0) return;
  const divert = around('shutdown', (exit, args) => {
    if (!codes.includes(args[0] as number)) return exit(...args);
    undo();
    return instead(args[0] as number);
  });
  const undo = wrap(process, 'exit', divert);
}
