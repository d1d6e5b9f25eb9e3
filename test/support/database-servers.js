const { execFileSync } = require('node:child_process');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir, userInfo } = require('node:os');
const path = require('node:path');
const { freePort, launch } = require('./app');
const { findProgram } = require('./programs');

/** A server in a temporary folder that can be stopped, started again and frozen, until test `t` ends. */
async function startServer(t, program, argumentsFor, readyLine) {
  const folder = mkdtempSync(path.join(tmpdir(), 'actuator-server-'));
  const port = await freePort();
  const args = await argumentsFor(folder, port);
  let run;
  const server = {
    port,
    async start() {
      run = launch(findProgram(program), args, { cwd: folder });
      await run.printed(readyLine);
    },
    stop: () => run.stop(),
    pids: async () => [run.child.pid],
  };
  t.after(async () => {
    await server.stop();
    rmSync(folder, { recursive: true });
  });
  await server.start();
  return server;
}

function startRedis(t, { cluster = false } = {}) {
  const argumentsFor = async (_, port) => [
    ...['--port', port, '--bind', '127.0.0.1', '--save', ''],
    ...(cluster
      ? ['--cluster-enabled', 'yes', '--cluster-port', await freePort(), '--cluster-announce-ip', '127.0.0.1']
      : []),
  ];
  return startServer(t, 'redis-server', argumentsFor, /Ready to accept connections/);
}

/** A sentinel that knows `master` as "main". */
function startSentinel(t, master) {
  function argumentsFor(folder, port) {
    const file = path.join(folder, 'sentinel.conf');
    writeFileSync(file, `port ${port}\nbind 127.0.0.1\nsentinel monitor main 127.0.0.1 ${master.port} 1\n`);
    return [file, '--sentinel'];
  }
  return startServer(t, 'redis-server', argumentsFor, /\+monitor master/);
}

function startMariadb(t) {
  function argumentsFor(folder, port) {
    const common = [
      '--no-defaults',
      `--datadir=${folder}/data`,
      `--user=${userInfo().username}`,
      '--innodb-log-file-size=4M',
    ];
    execFileSync('mariadb-install-db', [...common, '--skip-test-db'], { stdio: 'pipe' });
    return [
      ...common,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${folder}/socket`,
      '--skip-grant-tables',
    ];
  }
  return startServer(t, 'mariadbd', argumentsFor, /ready for connections/);
}

module.exports = { startMariadb, startRedis, startSentinel };
