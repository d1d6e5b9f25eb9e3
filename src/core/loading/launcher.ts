import { dirname } from 'node:path';
import threads, {
  getEnvironmentData,
  isMainThread,
  parentPort,
  setEnvironmentData,
  workerData,
} from 'node:worker_threads';
import { nearestPackage } from './app-package';
import { buildKind } from './build-commands';
import { realPath } from './look-up';

/**
 * Programs that start the app in another process, or build it. `NODE_OPTIONS` reaches them first. They are
 * known by the package that holds the script, since an app's own entry may have any name.
 */
const LAUNCHER_PATH =
  /\/node_modules\/(npm|yarn|pnpm|corepack|nodemon|cross-env|concurrently|npm-run-all2?|dotenv-cli|env-cmd|@dotenvx\/dotenvx|@nestjs\/cli|typescript|jest|jest-cli|jest-worker|vitest|esbuild|thread-loader|fork-ts-checker-webpack-plugin|next\/dist\/compiled\/jest-worker|turbo|nx\/(dist\/)?bin|@nrwl\/(cli|tao))\/|\/ts-node-dev\/lib\/bin\.|\/tsx\/dist\/cli\.|\/pm2\/(bin\/|lib\/Daemon)/;
/** A release of Yarn is a single file, in Corepack's cache or wherever the project's `yarnPath` says. */
const YARN_PATH = /\/\.yarn\/releases\/|\/corepack\/(v\d+\/)?yarn\/|\/yarn-\d+\.\d+\.\d+\.c?js$/;
/** These are also installed outside `node_modules`, as by Debian, Corepack or a Docker image. */
const PACKAGE_MANAGERS = ['npm', 'yarn', 'pnpm', 'corepack'];

/** Passes from a build to its workers, whose own scripts do not tell what they are for. */
const IN_BUILD = 'ACTUATOR_INTERNAL_BUILD';

/** Node's thread for module hooks, in which each `--require` runs again. Unlike the app's, it has no port to a parent. */
export const isHooksThread = (): boolean =>
  !isMainThread && (Boolean(Reflect.get(threads, 'isInternalThread')) || parentPort === null);

/**
 * Whether this process or thread only starts, builds or loads the app, so that the preload must stay idle in it.
 * A build leaves a mark for its workers.
 */
export function isLauncher(): boolean {
  if (process.env[IN_BUILD] || getEnvironmentData(IN_BUILD)) return true;
  // esbuild's thread, which tsx starts, is known only by its data.
  if (isHooksThread() || (typeof workerData === 'object' && 'esbuildVersion' in (workerData ?? {}))) return true;
  // Node takes these flags off before it starts the app or a test file.
  const supervises = process.execArgv.some((flag) => /^--(watch|watch-path(=.*)?|test)$/.test(flag));
  if (supervises && !process.env.WATCH_REPORT_DEPENDENCIES && !process.env.NODE_TEST_CONTEXT) return true;
  const script = process.argv[1];
  if (!script) return false;
  const path = realPath(script).replaceAll('\\', '/');
  const build = buildKind(path, process.argv.slice(2));
  if (build) setEnvironmentData(IN_BUILD, true);
  if (build === 'closed') process.env[IN_BUILD] = '1';
  if (build !== undefined || LAUNCHER_PATH.test(path) || YARN_PATH.test(path)) return true;
  return PACKAGE_MANAGERS.includes(nearestPackage(dirname(path))?.name ?? '');
}
