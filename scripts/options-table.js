// Rewrites the table in docs/options.md from the option schema and its doc comments. Needs a build.
const { readFileSync, readdirSync, writeFileSync } = require('node:fs');
const path = require('node:path');
const { variableOf } = require('../dist/config/environment');
const { schema } = require('../dist/config/schema');

const PAGE = path.join(__dirname, '..', 'docs', 'options.md');
const SOURCES = path.join(__dirname, '..', 'src', 'config', 'options');
const HEADER = '| option | variable | default | meaning |\n|---|---|---|---|\n';

/** Doc comments by the path of the key below them. The formatter's indentation gives the nesting. */
function comments() {
  const found = new Map();
  for (const file of readdirSync(SOURCES)) {
    const open = [];
    const source = readFileSync(path.join(SOURCES, file), 'utf8');
    for (const [, comment, indent, key] of source.matchAll(
      /(?:^ *\/\*\*((?:[^*]|\*(?!\/))*)\*\/\n)?^( +)(\w+)[:,]/gm,
    )) {
      while (open.at(-1)?.indent >= indent.length) open.pop();
      open.push({ indent: indent.length, key });
      if (comment) found.set(open.map((entry) => entry.key).join('.'), comment.replace(/\s*\n\s*\*?\s*/g, ' ').trim());
    }
  }
  return found;
}

function defaultOf(option) {
  const value = option.kind === 'value' ? option.fallback() : undefined;
  if (value === undefined || value?.length === 0) return '';
  return `\`${JSON.stringify(value)}\`${option.allowed.startsWith('a duration') ? ' ms' : ''}`;
}

function rows(node, at, described) {
  if (typeof node.kind !== 'string')
    return Object.entries(node).flatMap(([key, inner]) => rows(inner, [...at, key], described));
  if (node.kind === 'map' && typeof node.entry.kind !== 'string') return rows(node.entry, [...at, '<name>'], described);
  const keys = at.filter((key) => key !== '<name>');
  // A shorter path finds the options that are spread in from elsewhere.
  const meaning = keys.map((_, from) => described.get(keys.slice(from).join('.'))).find(Boolean);
  if (!meaning) throw new Error(`the option ${at.join('.')} has no doc comment`);
  return [`| \`${at.join('.')}\` | \`${variableOf(at)}\` | ${defaultOf(node)} | ${meaning.replaceAll('|', '\\|')} |\n`];
}

function updatedPage() {
  const page = readFileSync(PAGE, 'utf8');
  return page.slice(0, page.indexOf(HEADER)) + HEADER + rows(schema, [], comments()).join('');
}

if (require.main === module) writeFileSync(PAGE, updatedPage());
module.exports = { PAGE, updatedPage };
