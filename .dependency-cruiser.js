const { LAYERS } = require('./scripts/layers');

const parts = Object.values(LAYERS).flat();
const anyOf = (names) => `^src/(${names.join('|').replaceAll('.', '\\.')})`;

const never = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    never('no-circle', {}, { circular: true }),
    never('not-in-a-layer', { path: '^src/', pathNot: anyOf(parts) }, {}),
    never('not-in-a-layer', {}, { path: '^src/', pathNot: anyOf(parts) }),
    never('unresolved', {}, { couldNotResolve: true, path: '^\\.' }),
    ...parts
      .slice(0, -1)
      .map((part, at) => never('upward', { path: anyOf([part]) }, { path: anyOf(parts.slice(at + 1)) })),
  ],
  // Type imports count, and so does each `require`.
  options: { tsPreCompilationDeps: true, exclude: 'node_modules' },
};
