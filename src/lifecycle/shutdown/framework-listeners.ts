// The servers of Next.js and Nitro call `process.exit()` when their own shutdown is over, which would cut ours short.
// By the time that shows it is too late, and neither exports its listener, so these two are known by their text. One
// that is not recognised runs as any of the app's, and its exit is reported on stderr.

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
];

/** The framework whose own shutdown `listener` starts. */
export function frameworkOf(listener: unknown): Framework | undefined {
  const source = Function.prototype.toString.call(listener);
  return FRAMEWORKS.find(({ owns }) => owns(source));
}

/** Turns the first `process.exit()` with one of `codes` into a call of `instead`. Any other exit goes ahead. */
export function divertExit(codes: readonly number[], instead: (code: number) => void): void {
  if (codes.length === 0) return;
  const { exit } = process;
  let waiting = true;
  process.exit = ((...args: Parameters<typeof exit>): void => {
    const code = codes.find((candidate) => waiting && candidate === args[0]);
    waiting &&= code === undefined;
    if (code === undefined) Reflect.apply(exit, process, args);
    else instead(code);
  }) as typeof exit;
}
