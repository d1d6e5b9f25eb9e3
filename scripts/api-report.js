// Rewrites test/docs/api.txt: the declarations that the entry points export, without comments. Needs a build.
const { readFileSync, writeFileSync } = require('node:fs');
const path = require('node:path');

const DIST = path.join(__dirname, '..', 'dist');
const REPORT = path.join(__dirname, '..', 'test', 'docs', 'api.txt');

function apiReport() {
  const files = new Set(['index', 'testing/index']);
  let report = '';
  // A set's iterator also visits what is added on the way.
  for (const file of files) {
    const text = readFileSync(path.join(DIST, `${file}.d.ts`), 'utf8').replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, '');
    report += `// ${file}\n${text}\n`;
    for (const [, imported] of text.matchAll(/(?:from |import\()['"](\.[^'"]*)['"]/g)) {
      files.add(path.posix.join(path.posix.dirname(file), imported).replace(/^\.$/, 'index'));
    }
  }
  return report;
}

if (require.main === module) writeFileSync(REPORT, apiReport());
module.exports = { REPORT, apiReport };
