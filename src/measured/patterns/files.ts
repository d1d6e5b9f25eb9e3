import { relative } from 'node:path';
import type { Settings } from '../../config/schema';
import { appPackage } from '../../core/loading/app-package';
import type { Teardown } from '../../core/teardown';
import { watchEsModules } from '../../patching/es-modules/watcher';
import { escaped, type FileSelection, filePattern, withSlashes } from '../../patching/file-patterns';
import { planOf } from '../options';
import { watchOwnPromisesWith } from '../outcome';
import { measureCommonJs, watchCommonJs } from './common-js';
import { FileExports } from './file-exports';
import { watchUnmarked } from './own-promises';
import { type AppState, Report } from './report';
import { SourceText } from './source-text';

/** What a measured call, or our hook, runs itself. */
const OUR_OWN = [
  new RegExp(`^${escaped(withSlashes(__dirname).replace(/measured\/patterns$/, ''))}`),
  /\/node_modules\/(otel-actuator|@opentelemetry|es-module-lexer|rxjs)\//,
];

/** As `measured()` labels a file, but a package has the same label wherever it is installed. */
function labelOf(path: string, root: string): string {
  const inRoot = `${withSlashes(root)}/`;
  return (path.startsWith(inRoot) ? path.slice(inRoot.length) : withSlashes(relative(root, path)))
    .replace(/^.*\/(?=node_modules\/)/, '')
    .replace(/\.[cm]?[jt]sx?$/, '');
}

/** Measures the exports of the files that `measure` names, as they load. What is wrapped stays so after the teardown. */
export function measureFiles({ measure, measureHistogram }: Settings, app: AppState): Teardown {
  const { root } = appPackage();
  const excluding = measure.filter((pattern) => pattern.startsWith('!'));
  const including = measure.filter((pattern) => !pattern.startsWith('!'));
  const tests = new Map(including.map((pattern) => [pattern, filePattern(pattern, root)]));
  const exclude = excluding.flatMap((pattern) =>
    // `!**/x` also holds for a package that is hoisted to above the root.
    (pattern.startsWith('!**/') ? [root, '/'] : [root]).map((from) => filePattern(pattern.slice(1), from, true)),
  );
  const files: FileSelection = { include: [...tests.values()], exclude: [...OUR_OWN, ...exclude] };
  const plan = planOf({ histogram: measureHistogram }, 'measureAll()');
  const report = new Report(tests, root, app);
  watchOwnPromisesWith(watchUnmarked);

  function exportsOf(path: string, source: SourceText): FileExports {
    report.addFile(path);
    return new FileExports(source, labelOf(path, root), plan, report);
  }

  const stopCommonJs = watchCommonJs(files, (module, path, code) =>
    measureCommonJs(module, exportsOf(path, new SourceText(code))),
  );
  const stopEsModules = watchEsModules(files, ({ path, code, hasTypes, bindings: { names, read, write } }) => {
    const values = read();
    exportsOf(path, new SourceText(code, hasTypes)).measure(
      names.map(([name, local], at) => ({ name, local, value: values[at], replace: (value) => write(at, value) })),
    );
  });
  return () => {
    stopCommonJs();
    stopEsModules();
    report.write();
  };
}
