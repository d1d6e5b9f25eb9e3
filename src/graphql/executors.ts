import { sitesBelow } from '../core/call-sites';
import { guard } from '../core/faults';
import { warnOnce } from '../core/log';
import type { Library, Patch } from '../patching/library';
import { wrap } from '../patching/wrap';
import { around, observing } from '../patching/wrappers';
import { plugins } from './claims';
import type { Document } from './documents';
import { type Entry, type ExecutionArgs, runExecution, SITE } from './execution';
import { automatic } from './switch';

type Exports = Record<string, unknown>;

const LOST = 'its operations are timed only with graphqlPlugin()';

const CALLS_CHECKED = 50;
/** How many of our wrappers are on the stack. */
let depth = 0;

/** `argsOf` reads a call's arguments. */
function timeCalls(owner: Exports, name: string, entry: Entry, argsOf = (args: unknown[]): unknown => args[0]): void {
  wrap(
    owner,
    name,
    around(SITE, (proceed, args) => {
      depth++;
      try {
        return runExecution(entry, argsOf(args) as ExecutionArgs, () => proceed(...args));
      } finally {
        depth--;
      }
    }),
  );
}

/** `executeSync` calls `execute` within their file, and so not through the exports. */
function entries(file: string, names: readonly string[]): Patch {
  return {
    files: [file],
    needs: names,
    lost: LOST,
    apply(exports: Exports): void {
      for (const name of names) timeCalls(exports, name, name === 'subscribe' ? 'subscribe' : 'execute');
    },
  };
}

function warnIfBypassed(callee: object): void {
  if (depth > 0 || automatic.policy === undefined || plugins.areInUse) return;
  // Below it is `buildExecutionContext`, which servers also call themselves.
  if (sitesBelow(callee, 2)[1]?.getFunctionName() !== 'execute') return;
  warnOnce(
    'graphql order',
    'GraphQL operations are not timed, since their server was loaded before start(): use the preload, or add ' +
      'graphqlPlugin(). graphql: false silences this',
  );
}

/** Whoever took `execute` before we replaced it passes us by. The first operations show that, as they read their variables. */
function checkOrder(values: Exports): void {
  let left = CALLS_CHECKED;
  const undo = wrap(
    values,
    'getVariableValues',
    (wrapped) =>
      function checking(...args: unknown[]): unknown {
        if (!wrapped.isUndone) guard(SITE, () => warnIfBypassed(checking));
        if (--left === 0) undo();
        return wrapped.original.apply(this, args);
      },
  );
}

export const graphql: Library = {
  name: 'graphql',
  tested: [16, 17],
  patches: [
    entries('execution/execute.js', ['execute', 'executeSync']),
    { ...entries('execution/subscribe.js', ['subscribe']), majors: { from: 16, to: 16 } },
    { files: ['execution/values.js'], isOptional: true, needs: [], lost: LOST, apply: checkOrder },
    // Node gives `require` the ES modules of 17, which report on channels. This only lists the copy as instrumented.
    { files: ['index.mjs'], isOptional: true, needs: ['execute'], lost: LOST, apply() {} },
  ],
};

/** The executor of Yoga and of schema stitching. */
export const toolsExecutor: Library = {
  name: '@graphql-tools/executor',
  tested: [2],
  patches: [entries('cjs/execution/execute.js', ['execute', 'executeSync', 'subscribe'])],
};

function timeCompiled(compiled: unknown, _noted: undefined, _self: unknown, [, document, name]: unknown[]): void {
  const call = { document: document as Document, operationName: name };
  const argsOf = ([, contextValue]: unknown[]): unknown => ({ ...call, contextValue });
  timeCalls(compiled as Exports, 'query', 'execute', argsOf);
  timeCalls(compiled as Exports, 'subscribe', 'subscribe', argsOf);
}

/** Its exports are getters that cannot be replaced, so the module gets other exports. */
function patchCompiler(exports: Exports): void {
  const copy: Exports = Object.defineProperty({ ...exports }, '__esModule', { value: true });
  wrap(copy, 'compileQuery', observing(SITE, { after: timeCompiled }));
  for (const module of Object.values(require.cache)) if (module?.exports === exports) module.exports = copy;
}

/** Mercurius runs an operation through this once it has compiled it. */
export const jit: Library = {
  name: 'graphql-jit',
  tested: [0],
  patches: [
    {
      files: ['dist/index.js'],
      needs: ['compileQuery'],
      lost: 'the operations that it has compiled are not timed',
      apply: patchCompiler,
    },
  ],
};
