import { log } from '../../core/log';

let held = false;

/** Until `releaseExit()`, `process.exit()` only sets the exit code, and returns. `reason` says what it waits for. */
export function holdExit(reason: string): void {
  const { exit } = process;
  let told = false;
  held = true;
  process.exit = ((...args: Parameters<typeof exit>): void => {
    if (!held) Reflect.apply(exit, process, args);
    if (!told) log.warn(`shutdown: the app called process.exit(), which is put off until ${reason}`);
    told = true;
    process.exitCode ||= args[0] ?? undefined;
  }) as typeof exit;
}

export function releaseExit(): void {
  held = false;
}
