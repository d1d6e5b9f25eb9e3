import { judgement, recentFindings } from '../../findings/set-up';
import { defineEndpoint } from '../framework/definition';

/** Not among those on demand: it must answer in a process that can open no more files. */
export const findingsEndpoint = defineEndpoint({
  read: {
    handle: () => ({ findings: recentFindings() }),
    merge: (answers) => ({ findings: judgement().mergeFindings(answers) }),
  },
});
