const COUNT = 'graphql_operation_duration_seconds_count';

/** The counts of a scrape by `type name status`, less those of an earlier one. */
function operationsIn(scrape, before) {
  const key = ({ graphql_operation_type: type, graphql_operation_name: name, status }) => `${type} ${name} ${status}`;
  const counts = scrape
    .all(COUNT)
    .map(({ labels, value }) => [key(labels), value - (before?.value(COUNT, labels) ?? 0)]);
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}

module.exports = { operationsIn };
