import Module from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { describeError, guard } from '../../core/faults';
import { warnOnce } from '../../core/log';
import { queueMicrotask } from '../../core/time/real-time';
import { escaped, type FileSelection } from '../file-patterns';
import { listedPackages, seeEsModule } from '../libraries';
import { wrap } from '../wrap';
import { observing } from '../wrappers';
import { ANNOUNCE, type Bindings, DEFAULT_LOCAL } from './footer';
import { type Note, pathOf, rewritten, type Wanted } from './footer-hooks';

/** An ES module that has been evaluated, and that no module outside its cycle of imports has used yet. */
export interface EsModule {
  readonly path: string;
  readonly code: string;
  /** Node has blanked out the types in `code` before running it. */
  readonly hasTypes: boolean;
  readonly bindings: Bindings;
}

type Loaded = Parameters<typeof rewritten>[1];
/** What Node 20's types lack. */
interface Internals {
  register: typeof Module.register;
  registerHooks(hooks: {
    load(url: string, context: object, next: (url: string, context: object) => Loaded): Loaded;
  }): { deregister(): void };
  prototype: { id: string; _compile(code: string, filename: string, format?: string): unknown };
}
const internals = Module as unknown as Internals;

const NOTHING: FileSelection = { include: [], exclude: [] };
let wanted: Wanted = { bindings: NOTHING, namespaces: NOTHING };
let listener: ((module: EsModule) => void) | undefined;
/** By URL, the modules that are loaded and not yet evaluated. */
const pending = new Map<string, Omit<EsModule, 'path' | 'bindings'>>();
let hook: Hook | undefined;

interface Hook {
  /** Makes it act on `wanted` as that is now. */
  update?(): void;
  /** Takes the notes that another thread has sent. */
  receive?(): void;
}

function take(note: Note): void {
  if ('code' in note) pending.set(note.url, note);
  else
    warnOnce(
      `es-module ${note.url}`,
      `the exports of ${note.url} cannot be read (${note.failure}), so it is not measured`,
    );
}

function announce(url: string, given: { namespace?: object; bindings?: Bindings; unnamed?: unknown }): void {
  guard('patching', () => {
    const { namespace, bindings, unnamed } = given;
    if (typeof unnamed === 'function' && Object.getOwnPropertyDescriptor(unnamed, 'name')?.value === DEFAULT_LOCAL)
      Reflect.defineProperty(unnamed, 'name', { value: 'default' });
    if (namespace) seeEsModule(pathOf(url), namespace);
    if (!bindings) return;
    hook?.receive?.();
    const loaded = pending.get(url);
    pending.delete(url);
    if (loaded) listener?.({ ...loaded, path: pathOf(url), bindings });
  });
}

/** The hook that is registered last sees the code last, so ours is registered again after each other, such as tsx's. */
function afterEach(name: 'register' | 'registerHooks', registerOurs: () => void): void {
  wrap(internals, name, observing('patching', { after: registerOurs }));
  Module.syncBuiltinESMExports();
}

function hookInThisThread(): Hook {
  const { registerHooks } = internals;
  let registered: { deregister(): void } | undefined;
  function register(): void {
    registered?.deregister();
    registered = registerHooks({ load: (url, context, next) => rewritten(url, next(url, context), wanted, take) });
  }
  register();
  afterEach('registerHooks', register);
  return {};
}

/** Whether code may import an ES module, or be one. `import('x')` in a comment names a type. */
function mayImport(code: string): boolean {
  for (const { 0: text, index } of code.matchAll(/\bimport(?:\s*\(|[ {*'"])/g)) {
    const before = code.slice(Math.max(index - 200, 0), index).replace(/^.*\n/s, '');
    if (text.endsWith('(') ? !/^\s*(\*|\/\/)|\/\*\*(?!.*\*\/)/.test(before) : before === '') return true;
  }
  return false;
}

/** The thread takes tens of milliseconds to start, so a CommonJS app gets it only with a file that may import. */
function hookInOtherThread(): Hook {
  const { register } = internals;
  let port: MessagePort | undefined;
  let isEntryCommonJs = false;
  function receive(): void {
    for (let got = port && receiveMessageOnPort(port); got; got = port && receiveMessageOnPort(port)) take(got.message);
  }
  function registerOurs(): void {
    const { port1, port2 } = new MessageChannel();
    receive();
    port = port1;
    try {
      register(pathToFileURL(join(__dirname, 'footer-hooks.js')), {
        data: { wanted, port: port2 },
        transferList: [port2],
      });
    } catch (error) {
      warnOnce('es-modules', `measure reaches no ES modules, since Node refused our hook: ${describeError(error)}`);
    }
  }
  afterEach('register', registerOurs);
  // Under a preload, a CommonJS entry has run by then. No `import` has begun to load its file.
  queueMicrotask(() => {
    if (!port && !isEntryCommonJs) registerOurs();
  });
  // Written out, since the app's files are evaluated inside it and must find `Error.stackTraceLimit` as it was.
  wrap(
    internals.prototype,
    '_compile',
    (wrapped) =>
      function (...args: unknown[]): unknown {
        const [source, filename, format] = args as Parameters<Internals['prototype']['_compile']>;
        isEntryCommonJs ||= this.id === '.';
        if (!port && mayImport(String(source))) registerOurs();
        // That thread is not asked for an ES module that is loaded with `require()`.
        if (format === 'module')
          args[0] = rewritten(pathToFileURL(filename).href, { format, source }, wanted, take).source;
        return wrapped.original.apply(this, args);
      },
  );
  return { update: () => port && registerOurs(), receive };
}

/** Before these versions, a synchronous hook breaks the import of a CommonJS module. */
function hasSoundSyncHooks(): boolean {
  const [major = 0, minor = 0, patch = 0] = process.versions.node.split('.').map(Number);
  const since = ({ 22: 22_003, 24: 11_001, 25: 1_000 } as Record<number, number>)[major];
  return 'registerHooks' in Module && (major > 25 || minor * 1000 + patch >= (since ?? Number.POSITIVE_INFINITY));
}

/**
 * Tells `onModule` of each ES module among `files` that loads from now on, and patches the ES module builds of the
 * libraries that are listed by now. The hook stays for good.
 */
export function watchEsModules(files: FileSelection, onModule: (module: EsModule) => void): () => void {
  const listed = new RegExp(`/node_modules/(?:${listedPackages().map(escaped).join('|')})/(?!node_modules/)`);
  wanted = { bindings: files, namespaces: { include: [listed], exclude: [] } };
  listener = onModule;
  Object.defineProperty(globalThis, ANNOUNCE, { value: announce, configurable: true });
  hook?.update?.();
  hook ??= hasSoundSyncHooks() ? hookInThisThread() : hookInOtherThread();
  return () => {
    listener = undefined;
  };
}
