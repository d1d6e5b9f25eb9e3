// biome-ignore lint/suspicious/noExplicitAny: the only constraint that every function's signature meets
export type AnyFunction = (this: any, ...args: any[]) => any;

interface Metadata {
  getOwnMetadataKeys?(target: object): unknown[];
  getOwnMetadata(key: unknown, target: object): unknown;
  defineMetadata(key: unknown, value: unknown, target: object): void;
}

/** Gives `wrapper` the name, length, properties, kind and Reflect metadata of `original`. */
export function disguise<F extends AnyFunction>(wrapper: AnyFunction, original: F): F {
  for (const key of Reflect.ownKeys(original)) {
    if (key === 'arguments' || key === 'caller') continue;
    Reflect.defineProperty(wrapper, key, Object.getOwnPropertyDescriptor(original, key) as PropertyDescriptor);
  }
  // Frameworks tell an async function from one with a callback by its constructor.
  Object.setPrototypeOf(wrapper, Object.getPrototypeOf(original));
  const metadata = Reflect as unknown as Metadata;
  for (const key of metadata.getOwnMetadataKeys?.(original) ?? []) {
    metadata.defineMetadata(key, metadata.getOwnMetadata(key, original), wrapper);
  }
  return wrapper as F;
}
