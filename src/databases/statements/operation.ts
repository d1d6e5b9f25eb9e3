import { withoutLiterals } from './statement';

const VERBS = new Set(
  (
    'ABORT ALTER ANALYZE BEGIN CALL CHANGE CHECK CHECKPOINT CHECKSUM CLOSE CLUSTER COMMENT COMMIT COPY CREATE ' +
    'DEALLOCATE DECLARE DELETE DESC DESCRIBE DISCARD DO DROP END EXECUTE EXPLAIN FETCH FLUSH GET GRANT HANDLER HELP ' +
    'IMPORT INSERT INSTALL KILL LISTEN LOAD LOCK MERGE MOVE NOTIFY OPTIMIZE PRAGMA PREPARE PURGE REASSIGN REFRESH ' +
    'REINDEX RELEASE RENAME REPAIR REPLACE RESET REVOKE ROLLBACK SAVEPOINT SECURITY SELECT SET SHOW SIGNAL START STOP ' +
    'TABLE TRUNCATE UNINSTALL UNLISTEN UNLOCK UPDATE USE VACUUM VALUES WITH XA'
  ).split(' '),
);
const FIRST_WORD = /^[\s(]*([a-z]{2,10})\b/i;

/** The keyword that a statement starts with, as a label: one of a closed set, or `_OTHER`. */
export function operationOf(statement: string, system: string): string {
  const match = FIRST_WORD.exec(statement) ?? FIRST_WORD.exec(withoutLiterals(statement, system));
  const word = match?.[1]?.toUpperCase() ?? '';
  return VERBS.has(word) ? word : '_OTHER';
}
