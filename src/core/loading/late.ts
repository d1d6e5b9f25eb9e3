/**
 * The one way to load a module at its first use. The `require` stays literal, so that bundlers and the layer check
 * follow it. It is for what costs measurable start-up time and is not always needed: a module that loads while the app
 * serves may find no file descriptor to spare, or its file gone.
 *
 * @example const yaml = late<typeof import('yaml')>(() => require('yaml'));
 */
export function late<Module = never>(load: () => NoInfer<Module>): () => Module {
  let loaded: Module | undefined;
  return () => (loaded ??= load());
}
