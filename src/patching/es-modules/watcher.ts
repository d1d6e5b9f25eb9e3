import Module from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import { guard } from '../../core/faults';
import { warnOnce } from '../../core/log';
import type { FileSelection } from '../file-patterns';
import { listedPackages, seeEsModule } from '../libraries';
import { wrap } from '../wrap';
import { observing } from '../wrappers';
import { ANNOUNCE, type Binding, DEFAULT_LOCAL } from './footer';
import { type Note, pathOf, rewritten, type Wanted } from './hooks';

/** An ES module that has been evaluated, and that no module outside its cycle of imports has used yet. */
export interface EsModule {
  readonly path: string;
  readonly code: string;
  /** Node has blanked out the types in `code` before running it. */
  readonly hasTypes: boolean;
  readonly bindings: readonly Binding[];
}

type Loaded = Parameters<typeof rewritten>[1];
/** What Node 20's types lack. */
interface Internals {
  register: typeof Module.register;
  registerHooks(hooks: {
    load(url: string, context: object, next: (url: string, context: object) => Loaded): Loaded;
  }): { deregister(): void };
  prototype: { _compile(code: string, filename: string, format?: string): unknown };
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

function announce(url: string, given: { namespace?: object; bindings?: Binding[]; unnamed?: unknown }): void {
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
function stayLast(name: 'register' | 'registerHooks', registerOurs: (register: never) => void): void {
  const register = internals[name];
  registerOurs(register as never);
  wrap(internals, name, observing('patching', { after: () => registerOurs(register as never) }));
  Module.syncBuiltinESMExports();
}

function hookInThisThread(): Hook {
  let registered: { deregister(): void } | undefined;
  stayLast('registerHooks', (register: Internals['registerHooks']) => {
    registered?.deregister();
    registered = register({ load: (url, context, next) => rewritten(url, next(url, context), wanted, take) });
  });
  return {};
}

function hookInOtherThread(): Hook {
  const url = pathToFileURL(join(__dirname, 'hooks.js'));
  let port: InstanceType<typeof MessageChannel>['port1'] | undefined;
  function receive(): void {
    for (let got = port && receiveMessageOnPort(port); got; got = port && receiveMessageOnPort(port)) take(got.message);
  }
  const { register } = internals;
  function update(): void {
    const { port1, port2 } = new MessageChannel();
    register(url, { data: { wanted, port: port2 }, transferList: [port2] });
    receive();
    port = port1;
  }
  stayLast('register', update);
  // That thread is not asked for an ES module that is loaded with `require()`.
  // Written out, since the app's files are evaluated inside it and must find `Error.stackTraceLimit` as it was.
  wrap(
    internals.prototype,
    '_compile',
    (wrapped) =>
      function (...args: unknown[]): unknown {
        const [source, filename, format] = args as Parameters<Internals['prototype']['_compile']>;
        if (format === 'module')
          args[0] = rewritten(pathToFileURL(filename).href, { format, source }, wanted, take).source;
        return wrapped.original.apply(this, args);
      },
  );
  return { update, receive };
}

/** Before these versions, a synchronous hook breaks the import of a CommonJS module. */
function hasSoundSyncHooks(): boolean {
  const [major = 0, minor = 0, patch = 0] = process.versions.node.split('.').map(Number);
  const since = ({ 22: 22_003, 24: 11_001, 25: 1_000 } as Record<number, number>)[major];
  return 'registerHooks' in Module && (major > 25 || minor * 1000 + patch >= (since ?? Number.POSITIVE_INFINITY));
}

/**
 * Tells `onModule` of each ES module among `files` that loads from now on, and patches the ES module builds of the
 * libraries that are listed by now. The hook stays for good. Throws where Node refuses it.
 */
export function watchEsModules(files: FileSelection, onModule: (module: EsModule) => void): () => void {
  wanted = { bindings: files, namespaces: { include: [listedPackages()], exclude: [] } };
  listener = onModule;
  Object.defineProperty(globalThis, ANNOUNCE, { value: announce, configurable: true });
  hook?.update?.();
  hook ??= hasSoundSyncHooks() ? hookInThisThread() : hookInOtherThread();
  return () => {
    listener = undefined;
  };
}
