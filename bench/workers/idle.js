const { cpuMicros, serve } = require('../contest');

require('otel-actuator').start({ findings: process.argv[2] === 'on' });
require('node:http')
  .createServer()
  .listen(0, '127.0.0.1', () => serve({ cpuMicros }));
