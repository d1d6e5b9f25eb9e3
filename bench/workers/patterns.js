const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { cpuMicros, serve } = require('../contest');

const [name, file] = process.argv.slice(2);
const { measured, start } = require('otel-actuator');

async function main() {
  const { port } = await start({ measure: name === 'ours' ? [file] : [] }).ready;
  const loaded = path.extname(file) === '.mjs' ? await import(pathToFileURL(file)) : require(file);
  const functions = Object.values(loaded).map((fn) => (name === 'ours' ? fn : measured({ histogram: false }, fn)));
  function call(calls) {
    const before = cpuMicros();
    for (let at = 0, value = 0; at < calls; at++) value = functions[at % functions.length](value);
    return ((cpuMicros() - before) * 1000) / calls;
  }
  serve({ call }, port);
}
main();
