import { NamedEntries } from '../../core/lists/named-entries';

export const LEVELS = ['OFF', 'FATAL', 'ERROR', 'WARN', 'INFO', 'DEBUG', 'TRACE'] as const;
export type Level = (typeof LEVELS)[number];

/** Any logger. `setLevel` is given a level of Actuator's in lower case, or what `getLevel` first returned. */
export interface LevelControl {
  getLevel(): string;
  setLevel(level: string): void;
}

export interface Control {
  /** The level that was set through the endpoint, if any. */
  configured: Level | undefined;
  effective(): string;
  /** `undefined` goes back to the level from before. */
  set(level: Level | undefined): void;
}

interface LevelledLogger {
  level: string;
  /** winston's switch. */
  silent?: unknown;
  levels?: Record<string, unknown>;
}

export const controls = new NamedEntries<Control>();

function pinoOrWinston(logger: LevelledLogger): LevelControl {
  const isPino = typeof logger.silent === 'function';
  const aliases: Record<string, string> = isPino
    ? { off: 'silent' }
    : { fatal: 'error', trace: 'silly', warn: 'warning' };
  const has = (level: string): boolean =>
    Object.hasOwn((isPino ? (logger.levels?.values as object) : logger.levels) ?? {}, level);
  return {
    getLevel: () => (logger.silent === true ? 'off' : logger.level),
    setLevel(level) {
      if (!isPino) logger.silent = level === 'off';
      if (isPino || level !== 'off') logger.level = has(level) ? level : (aliases[level] ?? level);
    },
  };
}

function controlOf(control: LevelControl): Control {
  const actuatorNames: Record<string, Level> = { SILENT: 'OFF', SILLY: 'TRACE', WARNING: 'WARN' };
  let original: string | undefined;
  return {
    configured: undefined,
    effective() {
      const level = String(control.getLevel()).toUpperCase();
      return actuatorNames[level] ?? level;
    },
    set(level) {
      original ??= control.getLevel();
      control.setLevel(level?.toLowerCase() ?? original);
      this.configured = level;
      if (level === undefined) original = undefined;
    },
  };
}

export const loggers = {
  /**
   * Lets the `loggers` endpoint read and change a logger's level. Name the main one `ROOT`. Returns the function that
   * removes it.
   *
   * @example loggers.add('ROOT', pino());
   */
  add(name: string, logger: LevelControl | { level: string }): () => void {
    const given = (logger ?? {}) as Partial<LevelControl & LevelledLogger>;
    const hasMethods = typeof given.getLevel === 'function' && typeof given.setLevel === 'function';
    if (!hasMethods && typeof given.level !== 'string') {
      throw new TypeError('otel-actuator: loggers.add() needs a pino or winston logger, or { getLevel, setLevel }');
    }
    return controls.add(
      'loggers.add()',
      name,
      controlOf(hasMethods ? (given as LevelControl) : pinoOrWinston(given as LevelledLogger)),
    );
  },
};
