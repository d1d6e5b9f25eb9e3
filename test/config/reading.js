const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const path = require('node:path');
const { loadSettings } = require('../../dist/config/load-settings');
const { scratchFolder } = require('../support/scratch');

const folder = scratchFolder();

/** Writes a config file, and gives the variable that names it. */
function file(name, content) {
  writeFileSync(path.join(folder, name), content);
  return { ACTUATOR_CONFIG: path.join(folder, name) };
}

/** The settings; a warning fails the test. */
const load = (options, env = {}) => loadSettings(options, env, assert.fail);
const yaml = (text, env) => load({}, { ...file('actuator.yaml', text), ...env });

function warningsOf(options, env = {}) {
  const warnings = [];
  loadSettings(options, env, (line) => warnings.push(line));
  return warnings;
}

/** The message that `read` throws, without the folder's random name. */
function refusalOf(read) {
  try {
    read();
  } catch (error) {
    if (error instanceof TypeError) return error.message.replaceAll(`${folder}/`, '');
    throw error;
  }
  return assert.fail('nothing was refused');
}

module.exports = { file, folder, load, refusalOf, warningsOf, yaml };
