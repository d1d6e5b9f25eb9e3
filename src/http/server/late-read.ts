/**
 * `object[key]`, for a request or response that a framework has had. Express replaces their prototypes, after which
 * V8 gives each a hidden class of its own, and every ordinary read misses its inline cache at many times this cost.
 */
export const lateRead = Reflect.get as <Owner extends object, Key extends keyof Owner>(
  object: Owner,
  key: Key,
) => Owner[Key];
