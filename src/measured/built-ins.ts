import { EventEmitter } from 'node:events';
import { isBuiltin } from 'node:module';
import { Readable, Writable } from 'node:stream';

type Classes = Record<string, { prototype?: unknown } | undefined>;

/** Also those of `readable-stream`, the copy of Node's streams that many libraries extend. */
const STREAM_CLASS = /^(Readable|Writable|Duplex|Transform|PassThrough)$/;

/** A class can be extended only once its module is loaded, so no other module needs loading. */
function loadedModules(): Classes[] {
  const { moduleLoadList = [] } = process as { moduleLoadList?: string[] };
  return moduleLoadList
    .map((entry) => entry.replace(/^NativeModule /, 'node:'))
    .filter((id) => isBuiltin(id))
    .map((id) => process.getBuiltinModule(id) as Classes);
}

/** Whether this is the prototype of a class of the language, of Node, or of a copy of Node's streams. */
export function isBuiltInPrototype(prototype: object): boolean {
  const kind: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  if (typeof kind !== 'function' || kind.prototype !== prototype) return false;
  const { name } = kind;
  if (prototype === EventEmitter.prototype || (STREAM_CLASS.test(name) && 'pipe' in prototype)) return true;
  // A global that the app has assigned is enumerable. Under jest, a native class may be that of another realm.
  if (Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable === false) {
    if (Reflect.get(globalThis, name) === kind || Function.prototype.toString.call(kind).endsWith('[native code] }')) {
      return true;
    }
  }
  return loadedModules().some((exports) => Object.hasOwn(exports, name) && exports[name]?.prototype === prototype);
}

/** Whether a method was copied from Node's emitter or streams, as a mixin does. */
export function isBorrowed(name: string, method: unknown): boolean {
  return [EventEmitter, Readable, Writable].some(
    ({ prototype }) => Object.getOwnPropertyDescriptor(prototype, name)?.value === method,
  );
}
