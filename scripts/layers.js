/**
 * The parts of src/, from the lowest layer up. A part imports only from earlier layers, and from the parts before it in
 * its own. `npm run lint` checks that, and a test compares docs/architecture.md with this list.
 */
const LAYERS = {
  base: ['redaction/', 'core/', 'patching/', 'config/'],
  signals: ['metrics/', 'objectives/', 'tracing/', 'work/'],
  sources: ['measured/', 'jobs/', 'http/', 'graphql/', 'databases/', 'runtime/'],
  features: ['health/', 'lifecycle/', 'stores/', 'exchanges/', 'audit/'],
  judgement: ['findings/'],
  export: ['prometheus/', 'otel/'],
  serving: ['management/', 'ui/', 'cluster/'],
  entries: [
    'sql-store.ts',
    'start.ts',
    'instance.ts',
    'late-api.ts',
    'testing/kit.ts',
    'index.ts',
    'register.ts',
    'testing/index.ts',
    'cli/',
    'nest/',
  ],
};

module.exports = { LAYERS };
