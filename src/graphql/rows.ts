import { joined, type Rows } from '../metrics/rows';

/** A step has the name that the client gave. An operation that was refused, or is past the bound on names, finds none. */
export const rows: Rows = {
  kind: 'graphql',
  by: ['graphql.operation.type', 'graphql.operation.name'],
  describe: ([type = '', name]) => ({
    title: joined(' ', type, name),
    step: type === 'unknown' ? undefined : { name: name === 'anonymous' ? type : `${type} ${name}` },
  }),
};
