const { readFileSync, readdirSync } = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../support/app');

const read = (file) => readFileSync(path.resolve(ROOT, file), 'utf8');
const MANUAL = readdirSync(path.join(ROOT, 'docs'))
  .filter((file) => file.endsWith('.md'))
  .map((file) => `docs/${file}`);
const PAGES = ['README.md', ...MANUAL];

/** The fenced blocks of every page that are in one of these languages. */
function blocksIn(...languages) {
  return PAGES.flatMap((page) => {
    const text = read(page);
    return Array.from(text.matchAll(/^```(\w+)\n(.*?)^```/gms), ({ 1: language, 2: code, index }) => {
      return { page, language, code, line: text.slice(0, index).split('\n').length };
    });
  }).filter(({ language }) => languages.includes(language));
}

module.exports = { MANUAL, PAGES, blocksIn, read };
