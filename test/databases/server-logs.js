// Our timer and the SQL servers' own logs, each as a list with `database OPERATION [code]` for every call.
const entry = (database, operation, code) => [database, operation, code].filter(Boolean).join(' ');
const keywordOf = (sql) => /^(?:\/\*.*?\*\/|[\s(])*(\w+)/.exec(sql)[1].toUpperCase();

function timedByUs(metrics) {
  return metrics
    .all('db_client_operation_duration_seconds_count')
    .flatMap(({ labels, value }) =>
      Array(value).fill(entry(labels.db_namespace, labels.db_operation_name, labels.error_type)),
    )
    .sort();
}

/** A statement that fails is logged with its error, and also before it if it got as far as running. */
function loggedByPostgres(log, database) {
  const calls = [];
  let code;
  for (const line of log.split('\n')) {
    const run = /LOG: {2}00000: (?:statement|execute (?!fetch)\S+): (.*)/.exec(line)?.[1];
    const failed = /STATEMENT: {2}(.*)/.exec(line)?.[1];
    code = /ERROR: {2}(\w{5}):/.exec(line)?.[1] ?? code;
    if (run) calls.push({ sql: run });
    if (failed && calls.at(-1)?.sql === failed) calls.pop();
    if (failed) calls.push({ sql: failed, code });
  }
  return calls.map((call) => entry(database, keywordOf(call.sql), call.code));
}

function auditedByMariadb(log) {
  return [...log.matchAll(/,QUERY,([^,]*),'(.*)',(\d+)$/gm)]
    .filter(([, , sql]) => !sql.includes('server_audit'))
    .map(([, database, sql, code]) => entry(database, keywordOf(sql), Number(code)));
}

module.exports = { auditedByMariadb, loggedByPostgres, timedByUs };
