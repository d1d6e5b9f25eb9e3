// Compiles src/ into dist/.
const { execFileSync } = require('node:child_process');
const { readFileSync, rmSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { bundle } = require('./bundle');
const { TSC } = require('./tsc');

const root = path.join(__dirname, '..');

rmSync(path.join(root, 'dist'), { recursive: true, force: true });
try {
  execFileSync(process.execPath, [TSC, '-p', root], { stdio: 'inherit' });
} catch {
  process.exit(1);
}

// The status page runs in a browser: one script and one style sheet, with uPlot and its licence inside.
const uPlotLicence = readFileSync(path.join(path.dirname(require.resolve('uplot/package.json')), 'LICENSE'), 'utf8');
const { outputFiles } = require('esbuild').buildSync({
  entryPoints: [path.join(root, 'src/ui/page/main.ts')],
  outdir: path.join(root, 'dist/ui/page'),
  write: false,
  bundle: true,
  minify: true,
  target: 'es2022',
  banner: { js: `/*! Includes uPlot.\n${uPlotLicence.replaceAll('\r', '')}*/` },
});
const built = (extension) => JSON.stringify(outputFiles.find((file) => file.path.endsWith(extension)).text);
writeFileSync(
  path.join(root, 'dist/ui/assets.js'),
  `exports.script = ${built('.js')};\nexports.styles = ${built('.css')};\n`,
);

bundle(path.join(root, 'dist'));
