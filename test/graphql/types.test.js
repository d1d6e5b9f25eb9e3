const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { test } = require('node:test');
const { TSC } = require('../../scripts/tsc');
const { ROOT } = require('../support/app');
const { appFolder } = require('../support/scratch');

test("both servers' plugin lists take the plugin, and keep the type of their context", () => {
  const folder = appFolder();
  const code = `
    import { ApolloServer, type ApolloServerPlugin } from '@apollo/server';
    import { createSchema, createYoga, type Plugin } from 'graphql-yoga';
    import { graphqlPlugin } from 'otel-actuator';
    type Context = { user: string };
    const plugin = graphqlPlugin({ successIf: (error) => error.status < 500 });
    export const both: [ApolloServerPlugin<Context>, Plugin<Context>] = [plugin, plugin];
    new ApolloServer<Context>({ typeDefs: '', plugins: [plugin] });
    createYoga({ schema: createSchema<Context>({ typeDefs: '' }), context: () => ({ user: '' }), plugins: [plugin] });
    // @ts-expect-error
    graphqlPlugin({ maxNames: '1' });`;
  const paths = { 'otel-actuator': [path.join(ROOT, 'dist/index.d.ts')] };
  const compilerOptions = { module: 'node20', types: ['node'], strict: true, skipLibCheck: true, noEmit: true, paths };
  fs.writeFileSync(path.join(folder, 'app.mts'), code);
  fs.writeFileSync(path.join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const { status, stdout } = spawnSync(process.execPath, [TSC], { cwd: folder, encoding: 'utf8' });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
});
