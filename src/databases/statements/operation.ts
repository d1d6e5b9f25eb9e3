import { withoutLiterals } from './statement';

const VERBS = new Set(
  (
    'ABORT ALTER ANALYZE BEGIN CALL CHECKPOINT CLOSE CLUSTER COMMENT COMMIT COPY CREATE DEALLOCATE DECLARE DELETE DESC ' +
    'DESCRIBE DISCARD DO DROP END EXECUTE EXPLAIN FETCH FLUSH GRANT INSERT KILL LISTEN LOAD LOCK MERGE MOVE NOTIFY ' +
    'OPTIMIZE PRAGMA PREPARE REFRESH REINDEX RELEASE RENAME REPLACE RESET REVOKE ROLLBACK SAVEPOINT SELECT SET SHOW ' +
    'START TABLE TRUNCATE UNLISTEN UNLOCK UPDATE USE VACUUM VALUES WITH'
  ).split(' '),
);
const FIRST_WORD = /^[\s(]*([a-z]{2,10})\b/i;

/** The keyword that a statement starts with, as a label: one of a closed set, or `_OTHER`. */
export function operationOf(statement: string, system: string): string {
  const match = FIRST_WORD.exec(statement) ?? FIRST_WORD.exec(withoutLiterals(statement, system));
  const word = match?.[1]?.toUpperCase() ?? '';
  return VERBS.has(word) ? word : '_OTHER';
}
