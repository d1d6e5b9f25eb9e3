// Rewrites test/docs/api.txt: what the entry points export, and the declarations that those refer to. Needs a build.
const { mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { Extractor, ExtractorConfig } = require(
  require.resolve('@microsoft/api-extractor', { paths: [path.join(__dirname, '..', 'peers')] }),
);

const ROOT = path.join(__dirname, '..');
const REPORT = path.join(ROOT, 'test', 'docs', 'api.txt');
const ENTRIES = {
  'otel-actuator': 'dist/index.d.ts',
  'otel-actuator/testing': 'dist/testing/index.d.ts',
  'otel-actuator/nest': 'dist/nest/index.d.ts',
};

function declarationsOf(entry) {
  const folder = mkdtempSync(path.join(tmpdir(), 'api-report-'));
  const silent = { default: { logLevel: 'none' } };
  const compilerOptions = { module: 'node16', target: 'es2023', types: ['node'], skipLibCheck: true };
  const configObject = {
    projectFolder: ROOT,
    mainEntryPointFilePath: path.join(ROOT, entry),
    newlineKind: 'lf',
    compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
    apiReport: {
      enabled: true,
      includeForgottenExports: true,
      reportFileName: 'entry',
      reportFolder: folder,
      reportTempFolder: folder,
    },
    messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
  };
  try {
    const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath: path.join(ROOT, 'package.json') });
    Extractor.invoke(config, {
      localBuild: true,
      messageCallback: (message) => Object.assign(message, { handled: true }),
    });
    const [, code] = /```ts\n(.*)```/s.exec(readFileSync(path.join(folder, 'entry.api.md'), 'utf8'));
    // Its comments say only whether a name is documented.
    return code.replace(/^ *(\/\/.*)?\n/gm, '');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function apiReport() {
  return Object.entries(ENTRIES)
    .map(([name, entry]) => `// ${name}\n${declarationsOf(entry)}`)
    .join('\n');
}

if (require.main === module) writeFileSync(REPORT, apiReport());
module.exports = { REPORT, apiReport };
