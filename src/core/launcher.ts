import { existsSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { isMainThread } from 'node:worker_threads';

/** Programs that start the app in another process, or build it. `NODE_OPTIONS` reaches them first. */
const LAUNCHER_SCRIPT =
  /^(npm|npx|npm-cli|npx-cli|yarn|yarnpkg|yarn-[\d.]+|pnpm|pnpx|corepack|nodemon|cross-env|cross-env-shell|concurrently|npm-run-all|run-[ps]|tsc|turbo|nx|pm2|pm2-runtime|pm2-dev|ts-node-dev|tsnd)(\.[cm]?js)?$/;
const LAUNCHER_PATH =
  /\/node_modules\/(npm|yarn|pnpm|corepack|nodemon|cross-env|concurrently|npm-run-all2?|dotenv-cli|env-cmd|@dotenvx\/dotenvx|@nestjs\/cli|typescript|jest|jest-cli|jest-worker|vitest|esbuild)\/|\/tsx\/dist\/cli\.|\/pm2\/(bin\/|lib\/Daemon)/;

/** Whether this process or thread only starts, builds or loads the app, so that the preload must stay idle in it. */
export function isLauncher(): boolean {
  if (!isMainThread) {
    // Node's thread for module hooks has no port to a parent; the app's own threads do.
    const threads = require('node:worker_threads') as {
      parentPort: unknown;
      isInternalThread?: boolean;
      workerData: unknown;
    };
    // esbuild's thread, which tsx starts, is known only by its data.
    const isBuilder = typeof threads.workerData === 'object' && 'esbuildVersion' in (threads.workerData ?? {});
    if (threads.isInternalThread || threads.parentPort === null || isBuilder) return true;
  }
  // Node takes these flags off before it starts the app or a test file.
  const supervises = process.execArgv.some((flag) => /^--(watch|watch-path(=.*)?|test)$/.test(flag));
  if (supervises && !process.env.WATCH_REPORT_DEPENDENCIES && !process.env.NODE_TEST_CONTEXT) return true;
  const script = process.argv[1];
  if (!script) return false;
  const path = (existsSync(script) ? realpathSync(script) : script).replaceAll('\\', '/');
  return LAUNCHER_SCRIPT.test(basename(script)) || LAUNCHER_PATH.test(path);
}
