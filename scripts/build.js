// Compiles src/ into dist/.
const { execFileSync } = require('node:child_process');
const { readFileSync, rmSync, writeFileSync } = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const tsc = path.join(path.dirname(require.resolve('typescript/package.json')), 'bin', 'tsc');

rmSync(path.join(root, 'dist'), { recursive: true, force: true });
try {
  execFileSync(process.execPath, [tsc, '-p', root], { stdio: 'inherit' });
} catch {
  process.exit(1);
}

// The status page runs in a browser: one script and one style sheet, with uPlot and its licence inside.
const uPlotLicence = readFileSync(path.join(path.dirname(require.resolve('uplot/package.json')), 'LICENSE'), 'utf8');
require('esbuild').buildSync({
  entryPoints: [path.join(root, 'src/ui/page/main.ts')],
  outdir: path.join(root, 'dist/ui/page'),
  bundle: true,
  minify: true,
  target: 'es2022',
  banner: { js: `/*! Includes uPlot.\n${uPlotLicence.replaceAll('\r', '')}*/` },
});

// Each part of the API loads when one of its names is first read. tsc's getters keep their shape, which is how Node
// finds the named exports of a CommonJS file.
const index = path.join(root, 'dist', 'index.js');
const eager = readFileSync(index, 'utf8');
const lazy = eager.replace(
  /^var (\w+) = (require\(".+"\));$/gm,
  'var $1 = new Proxy({}, { get: (_, name) => $2[name] });',
);
if (lazy === eager) throw new Error('dist/index.js no longer has the re-exports that this script makes lazy');
writeFileSync(index, lazy);
