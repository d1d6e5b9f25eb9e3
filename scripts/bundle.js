// Joins the compiled modules that load together into one file, since Node spends more time finding and opening a small
// file than running it. The code is not minified, and each module keeps its own scope and still runs at its first use.
const { readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { posix: path } = require('node:path');
const { transformSync } = require('esbuild');

/** Each bundle holds all that its modules import, but for what an earlier one holds. `late()` loads are not followed. */
const BUNDLES = {
  'api.bundle': ['index', 'register'],
  // Apart, since the watchdog's thread needs nothing else.
  'masking.bundle': ['redaction/stack'],
  'start.bundle': ['late-api', 'instance', 'start', 'config/load-settings'],
  'findings.bundle': ['findings/engine'],
};
/** These hold one folder only, so that a job or a driver that shares a module with them does not load them at start. */
const FOLDERS = { 'findings.bundle': 'findings/' };
/** Node reads the named exports of an entry from its file, and the watchdog's thread loads the masking by file name. */
const OWN_FILES = ['index', 'register', 'redaction/stack'];

const IMPORT = /^(?:const|var) \w+ = (?:__import\w+\()?require\("(\.[^"]*)"\)/gm;
const REQUIRE = /\brequire\((["'])(\.[^"']*)(?<!\.json)\1\)/g;

const RUNTIME = `"use strict";
function define(id, run) {
  let loaded;
  exports[id] = () => {
    if (loaded === undefined) {
      loaded = {};
      try {
        run(loaded);
      } catch (error) {
        loaded = undefined;
        throw error;
      }
    }
    return loaded;
  };
}
`;

/** Rewrites the folder `dist` in place. A bundled module's own file is left as a pointer, for the tests that require it. */
function bundle(dist) {
  const fileOf = (id) => path.join(dist, `${id}.js`);
  const ids = readdirSync(dist, { recursive: true })
    .filter((file) => file.endsWith('.js'))
    .map((file) => file.replaceAll('\\', '/').slice(0, -3));
  const sources = new Map(ids.map((id) => [id, readFileSync(fileOf(id), 'utf8')]));

  function resolve(from, request) {
    const id = path.join(path.dirname(from), request);
    const found = [id, path.join(id, 'index')].find((candidate) => sources.has(candidate));
    if (found === undefined) throw new Error(`${from} requires ${request}, which is no compiled module`);
    return found;
  }

  const bundleOf = new Map();
  const seen = new Set();
  function collect(id, name) {
    if (seen.has(id) || !id.startsWith(FOLDERS[name] ?? '')) return;
    seen.add(id);
    if (!OWN_FILES.includes(id)) bundleOf.set(id, name);
    for (const [, request] of sources.get(id).matchAll(IMPORT)) collect(resolve(id, request), name);
  }
  for (const [name, roots] of Object.entries(BUNDLES)) for (const root of roots) collect(root, name);

  /** The expression by which the file `home` gets the module `id`. Literal, so that an app's bundler can follow it. */
  function reference(home, id) {
    const name = bundleOf.get(id);
    if (name === home) return `$bundle["${id}"]()`;
    const relative = path.relative(path.dirname(home), name ?? id);
    const file = `require("${relative.startsWith('.') ? '' : './'}${relative}.js")`;
    return name ? `${file}["${id}"]()` : file;
  }
  const linked = (id, home, code) => code.replace(REQUIRE, (_, __, request) => reference(home, resolve(id, request)));

  const parts = new Map(Object.keys(BUNDLES).map((name) => [name, [RUNTIME, 'const $bundle = exports;\n']]));
  for (const [id, source] of sources) {
    const name = bundleOf.get(id);
    if (name === undefined) {
      writeFileSync(fileOf(id), linked(id, id, source));
      continue;
    }
    const { code } = transformSync(source, { legalComments: 'none' });
    if (/\b(__dirname|__filename|module\.exports|require\.resolve|import\(|require\("\..*\.json)/.test(code))
      throw new Error(`${id} would mean something else in ${name}.js`);
    parts.get(name).push(`\n// ${id}\ndefine("${id}", function (exports) {\n${linked(id, name, code)}});\n`);
    writeFileSync(fileOf(id), `module.exports = ${reference(id, id)};\n`);
  }
  for (const [name, texts] of parts) writeFileSync(fileOf(name), texts.join(''));
}

module.exports = { bundle };
