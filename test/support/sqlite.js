/** Test options that skip where better-sqlite3 was built for another Node, as in the run against SDK 3. */
function needsSqlite() {
  try {
    new (require('better-sqlite3'))(':memory:').close();
    return {};
  } catch (error) {
    if (!error.message.includes('NODE_MODULE_VERSION')) throw error;
    return { skip: `better-sqlite3 was built for another Node than ${process.version}` };
  }
}

module.exports = { needsSqlite };
