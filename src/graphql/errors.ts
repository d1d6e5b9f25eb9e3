/** What we read of a `GraphQLError`. A server may also hand over anything else that was thrown. */
interface OperationError {
  readonly message?: unknown;
  readonly path?: unknown;
  readonly locations?: readonly { readonly line: number; readonly column: number }[];
  readonly originalError?: unknown;
  readonly extensions?: { readonly code?: unknown; readonly http?: { readonly status?: unknown } };
}

const CLIENT_CODES: ReadonlySet<unknown> = new Set([
  'GRAPHQL_PARSE_FAILED',
  'GRAPHQL_VALIDATION_FAILED',
  'OPERATION_RESOLUTION_FAILURE',
  'PERSISTED_QUERY_NOT_SUPPORTED',
  'PERSISTED_QUERY_MISMATCH',
  'BAD_REQUEST',
  'BAD_USER_INPUT',
  'UNAUTHENTICATED',
  'UNAUTHORIZED',
  'FORBIDDEN',
  'NOT_FOUND',
]);
const MAX_WRAPPERS = 5;
/** graphql-js finds these only when it reaches the field. */
const BAD_ARGUMENT = /^Argument "[\w.(:)@]+" (?:has invalid value|of (?:non-null|required) type)/;
/** graphql-js gives these neither a place nor a code. */
const NO_SUCH_OPERATION = /^(?:Unknown operation named "|Must provide (?:an operation\.|operation name if))/;
/** The messages of graphql-js that quote nothing but names. */
const NAMES_ONLY =
  /^(?:Cannot query field|Unknown (?:argument|type|fragment|directive)) "|^(?:Field|Variable) "\$?\w+" (?:argument "\w+" of type|of (?:required |non-null )?type|must not have|is n)/;

const fieldsOf = (error: unknown): OperationError => Object(error);

/** Whether it was raised at a field, and so while the operation ran. */
export const isFieldError = (error: unknown): boolean => fieldsOf(error).path !== undefined;

/** Whether it objects to the document or to the variables, which its message may then quote. */
function isAboutInput(error: unknown): boolean {
  const { locations, message } = fieldsOf(error);
  return isFieldError(error) ? BAD_ARGUMENT.test(String(message)) : locations !== undefined;
}

/** The first step of an automatic persisted query: the client sends the operation again, with its text. */
export function asksForText(error: unknown): boolean {
  return fieldsOf(error).extensions?.code === 'PERSISTED_QUERY_NOT_FOUND';
}

/** Whether an executor gave up because its signal was aborted. graphql 17 has an error of its own for that. */
export function isAbort(error: unknown): boolean {
  if (error instanceof DOMException) return error.name === 'AbortError';
  return error instanceof Error && error.name === 'AbortedGraphQLExecutionError';
}

/** What the app threw, without the wrappers that give it a path. */
export function thrownOf(error: unknown): unknown {
  let thrown = error;
  for (let depth = 0; depth < MAX_WRAPPERS; depth++) thrown = fieldsOf(thrown).originalError ?? thrown;
  return thrown;
}

/** Whether HTTP would have answered it with a 4xx. */
export function isClients(error: unknown): boolean {
  if (isAboutInput(error)) return true;
  if (!isFieldError(error) && NO_SUCH_OPERATION.test(String(fieldsOf(error).message))) return true;
  const { code, http } = fieldsOf(error).extensions ?? {};
  const status = Number(http?.status);
  return status >= 400 ? status < 500 : CLIENT_CODES.has(code);
}

/** The error for an exchange: what was thrown, or a stand-in for one that may quote a literal or a variable's value. */
export function shownError(error: unknown): unknown {
  if (!isAboutInput(error)) return thrownOf(error);
  const { message, locations } = fieldsOf(error);
  const text = String(message);
  if (NAMES_ONLY.test(text)) return { name: 'GraphQLError', message: text };
  const what = /^Syntax Error|^(?:Variable|Argument) "\$?\w+" (?:got|has) invalid value/.exec(text)?.[0];
  const at = locations?.[0];
  const place = at === undefined ? '' : ` at line ${at.line}, column ${at.column}`;
  return { name: 'GraphQLError', message: `${what ?? 'The operation is not valid'}${place}` };
}
