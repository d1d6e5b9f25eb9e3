/** What we read of an operation's node in a document. */
export interface Definition {
  readonly kind?: string;
  readonly operation?: string;
  readonly name?: { readonly value: string };
  readonly selectionSet?: { readonly selections: readonly { readonly name?: { readonly value: string } }[] };
}

export interface Document {
  readonly definitions?: readonly Definition[];
}

/** The operation that an executor would choose. */
export function definitionIn(document: Document | undefined, name: string | null | undefined): Definition | undefined {
  const operations = document?.definitions?.filter(({ kind }) => kind === 'OperationDefinition') ?? [];
  if (name !== undefined && name !== null) return operations.find((operation) => operation.name?.value === name);
  return operations.length === 1 ? operations[0] : undefined;
}

/** Whether it only asks what the schema is. */
export function isIntrospection(definition: Definition | undefined): boolean {
  return definition?.selectionSet?.selections.every(({ name }) => name?.value === '__schema') === true;
}
