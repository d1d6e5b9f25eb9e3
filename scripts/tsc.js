const path = require('node:path');

/** The TypeScript compiler's script, to be run with Node. */
const TSC = path.join(path.dirname(require.resolve('typescript/package.json')), 'bin', 'tsc');

module.exports = { TSC };
