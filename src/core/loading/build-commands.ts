const NEXT_BUILDS = /^(build|export|lint|typegen|info|telemetry|experimental-(analyze|compile|generate))$/;
/** A framework's command line: the subcommands that only build or check, by package or program name. */
const BUILD_COMMANDS: readonly (readonly [tool: RegExp, commands: RegExp])[] = [
  [/^next$/, NEXT_BUILDS],
  [/^(nuxt|nuxt3|nuxi|nuxt-nightly|@nuxt\/cli)$/, /^(build|build-module|generate|prepare|typecheck|analyze|cleanup)$/],
  [/^(nitro|nitropack|vinxi)$/, /^(build|prepare)$/],
  [/^(vite|rolldown-vite|vitepress)$/, /^(build|optimize)$/],
  [/^astro$/, /^(build|check|sync)$/],
  [/^(svelte-kit|@sveltejs\/kit)$/, /^(build|sync|package)$/],
  [/^(react-router|remix|@react-router\/dev|@remix-run\/dev)$/, /^(build|vite:build|typegen|routes|reveal)$/],
  [/^(ng|@angular\/cli)$/, /^(build|b|test|t|lint|extract-i18n)$/],
  [/^(nest|@nestjs\/cli)$/, /^build$/],
  [
    /^(gatsby|gatsby-cli|parcel|react-scripts|rsbuild|@rsbuild\/core|vue-cli-service|@vue\/cli-service|docusaurus|@docusaurus\/core|qwik|@builder\.io\/qwik|strapi|@strapi\/strapi)$/,
    /^build$/,
  ],
];
/** These build unless they are told to serve. */
const BUNDLERS =
  /^(webpack|webpack-cli|rspack|@rspack\/cli|rollup|rolldown|tsup|tsdown|unbuild|ncc|@vercel\/ncc|swc|@swc\/cli|babel|@babel\/cli|svelte-check|vue-tsc)$/;
const SERVING_COMMAND = /^(start|dev|develop|serve|server|s|preview|vite:dev)$/;
/** In `vite --mode build`, "build" is no subcommand. */
const FLAG_WITH_VALUE =
  /^(-[cdlmo]|--(config|mode|base|root|cwd|dir|outDir|logLevel|env|name|config-name|output-path))$/;

/** The package that holds the script, or its name in `.bin`. */
function toolOf(path: string): string | undefined {
  const [, inBin, inPackage] = /.*\/node_modules\/(?:\.bin\/([^/.]+)|((?:@[^/]+\/)?[^/]+)\/)/.exec(path) ?? [];
  return inBin ?? inPackage;
}

/**
 * What the script at `path` does with `args`. Every process that a `closed` build starts is one of its workers. An
 * `open` one may start the app, as a watcher or a bundler's plug-in does. `undefined`: it is no build.
 */
export function buildKind(path: string, args: readonly string[]): 'closed' | 'open' | undefined {
  const tool = toolOf(path) ?? '';
  const words = args.filter((_, at) => !FLAG_WITH_VALUE.test(args[at - 1] ?? ''));
  if (BUNDLERS.test(tool)) {
    const serves = /pack/.test(tool) && SERVING_COMMAND.test(words.find((word) => !word.startsWith('-')) ?? '');
    return serves ? undefined : 'open';
  }
  // `next dev`, which is also the default, only watches over the server that it forks.
  if (
    tool === 'next' &&
    /bin\/next[^/]*$/.test(path) &&
    !words.some((word) => word === 'start' || NEXT_BUILDS.test(word))
  )
    return 'open';
  const builds = BUILD_COMMANDS.find(([name]) => name.test(tool))?.[1];
  // The first one decides: in `next start build`, "build" is a folder.
  const command = builds && words.find((word) => builds.test(word) || SERVING_COMMAND.test(word));
  if (!command || !builds.test(command)) return undefined;
  return args.some((arg) => /^(-w|--watch(=true)?)$/.test(arg)) ? 'open' : 'closed';
}
