import { inspect } from 'node:util';
import { apolloHooks } from './apollo';
import { OperationNames } from './operation-names';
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
 * Times GraphQL operations in `graphql_operation_duration_seconds`, puts each into its request's exchange, and fails
 * the request when a resolver throws. Bad options throw here; the plugin never does, and changes no response.
 *
 * @example new ApolloServer({ typeDefs, resolvers, plugins: [graphqlPlugin()] });
 */
export function graphqlPlugin(options: GraphqlPluginOptions = {}): GraphqlPlugin {
  const problems = problemsOf(options);
  if (problems.length > 0) throw new TypeError(`graphqlPlugin(): ${problems.join('; ')}`);
  const policy = { names: new OperationNames(options.maxNames ?? 200), successIf: options.successIf };
  return { ...apolloHooks(policy), ...yogaHooks(policy) };
}
