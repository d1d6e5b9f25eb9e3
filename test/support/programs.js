const { existsSync } = require('node:fs');
const path = require('node:path');

function findProgram(name) {
  const folders = [...process.env.PATH.split(path.delimiter), '/usr/sbin'];
  return folders.map((folder) => path.resolve(folder, name)).find((file) => existsSync(file));
}

/** Test options that skip, with the line that installs it, when a program is missing. Under CI that is a failure. */
function needs(program, debianPackage = program) {
  if (findProgram(program)) return {};
  const advice = `needs ${program}: sudo apt-get install ${debianPackage}`;
  if (process.env.CI) throw new Error(advice);
  return { skip: advice };
}

module.exports = { findProgram, needs };
