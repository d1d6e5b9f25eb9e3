import { basename } from 'node:path';
import threads, {
  getEnvironmentData,
  isMainThread,
  parentPort,
  setEnvironmentData,
  workerData,
} from 'node:worker_threads';
import { buildKind } from './build-commands';
import { realPath } from './look-up';

/** Programs that start the app in another process, or build it. `NODE_OPTIONS` reaches them first. */
const LAUNCHER_SCRIPT =
  /^(npm|npx|npm-cli|npx-cli|yarn|yarnpkg|yarn-[\d.]+|pnpm|pnpx|corepack|nodemon|cross-env|cross-env-shell|concurrently|npm-run-all|run-[ps]|tsc|turbo|nx|pm2|pm2-runtime|pm2-dev|ts-node-dev|tsnd)(\.[cm]?js)?$/;
const LAUNCHER_PATH =
  /\/node_modules\/(npm|yarn|pnpm|corepack|nodemon|cross-env|concurrently|npm-run-all2?|dotenv-cli|env-cmd|@dotenvx\/dotenvx|@nestjs\/cli|typescript|jest|jest-cli|jest-worker|vitest|esbuild|thread-loader|fork-ts-checker-webpack-plugin|next\/dist\/compiled\/jest-worker)\/|\/tsx\/dist\/cli\.|\/pm2\/(bin\/|lib\/Daemon)/;

/** Passes from a build to its workers, whose own scripts do not tell what they are for. */
const IN_BUILD = 'ACTUATOR_INTERNAL_BUILD';

/**
 * Whether this process or thread only starts, builds or loads the app, so that the preload must stay idle in it.
 * A build leaves a mark for its workers.
 */
export function isLauncher(): boolean {
  if (process.env[IN_BUILD] || getEnvironmentData(IN_BUILD)) return true;
  if (!isMainThread) {
    // Node's thread for module hooks has no port to a parent; the app's own threads do.
    // esbuild's thread, which tsx starts, is known only by its data.
    const isBuilder = typeof workerData === 'object' && 'esbuildVersion' in (workerData ?? {});
    if (Reflect.get(threads, 'isInternalThread') || parentPort === null || isBuilder) return true;
  }
  // Node takes these flags off before it starts the app or a test file.
  const supervises = process.execArgv.some((flag) => /^--(watch|watch-path(=.*)?|test)$/.test(flag));
  if (supervises && !process.env.WATCH_REPORT_DEPENDENCIES && !process.env.NODE_TEST_CONTEXT) return true;
  const script = process.argv[1];
  if (!script) return false;
  const path = realPath(script).replaceAll('\\', '/');
  const build = buildKind(path, process.argv.slice(2));
  if (build) setEnvironmentData(IN_BUILD, true);
  if (build === 'closed') process.env[IN_BUILD] = '1';
  return build !== undefined || LAUNCHER_SCRIPT.test(basename(script)) || LAUNCHER_PATH.test(path);
}
