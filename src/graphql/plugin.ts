import { inspect } from 'node:util';
import { apolloHooks } from './apollo';
import { plugins } from './claims';
import { DEFAULT_MAX_NAMES, OperationNames } from './operation-names';
import { yogaHooks } from './yoga';

export interface GraphqlPluginOptions {
  /** How many operation names get series of their own; further ones are labelled `OTHER`. Default 200. */
  maxNames?: number | undefined;
  /** Return `true` for an error that is the client's fault, and so fails neither the operation nor the request. */
  // biome-ignore lint/suspicious/noExplicitAny: anything can be thrown, and a test such as `error.status < 500` should need no cast
  successIf?: ((error: any) => boolean) | undefined;
}

/** For the `plugins` of Apollo Server or of Yoga. It has further hooks, which only they call. */
export interface GraphqlPlugin {
  requestDidStart(context: object): Promise<object>;
  onParams(payload: object): void;
}

function problemsOf(options: GraphqlPluginOptions): string[] {
  if (typeof options !== 'object' || options === null) return [`options must be an object, got ${inspect(options)}`];
  const { maxNames, successIf, ...others } = options;
  const problems = Object.keys(others).map((name) => `"${name}" is no option; there are maxNames and successIf`);
  if (maxNames !== undefined && !(Number.isInteger(maxNames) && maxNames >= 0)) {
    problems.push(`maxNames must be a whole number from 0, got ${inspect(maxNames)}`);
  }
  if (successIf !== undefined && typeof successIf !== 'function') {
    problems.push(`successIf must be a function, got ${inspect(successIf)}`);
  }
  return problems;
}

/**
 * Times a server's operations in `graphql_operation_duration_seconds`, also those that are refused before they run, and
 * fails the request when a resolver throws. From this call on, servers with no plugin are timed only with `graphql: true`.
 * Bad options throw here; the plugin never does, and changes no response.
 *
 * @example new ApolloServer({ typeDefs, resolvers, plugins: [graphqlPlugin()] });
 */
export function graphqlPlugin(options: GraphqlPluginOptions = {}): GraphqlPlugin {
  const problems = problemsOf(options);
  if (problems.length > 0) throw new TypeError(`graphqlPlugin(): ${problems.join('; ')}`);
  const names = new OperationNames(options.maxNames ?? DEFAULT_MAX_NAMES);
  const policy = { names, successIf: options.successIf, isPlugin: true };
  const plugin = { ...apolloHooks(policy), ...yogaHooks(policy) };
  plugins.areInUse = true;
  plugins.hooks.add(plugin.onParams);
  return plugin;
}
