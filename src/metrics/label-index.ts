import { type GivenLabels, MAX_ATTRIBUTE_LENGTH, MAX_LABEL_LENGTH } from './labels';

const { hasOwnProperty: hasOwn } = Object.prototype;

/** Brackets a list's members in a path. */
const LIST = Symbol('list');
/** One series has many spellings: orders of keys, `200` and `'200'`, labels left `undefined`. These many are kept. */
const SPELLINGS_PER_TARGET = 8;
const SPARE_NODES = 1024;

/** Up to this many values of one label are quicker to compare in turn than to hash, and far smaller than a `Map`. */
const MAX_SIBLINGS = 4;

/** What follows a run of labels. */
class Node<Target> {
  /** The value that led here, and the next node to try in its place. */
  readonly value: unknown;
  readonly sibling: Node<Target> | undefined;
  target: Target | undefined = undefined;
  name: string | undefined = undefined;
  firstChild: Node<Target> | undefined = undefined;
  /** Takes the place of `firstChild` and its siblings. */
  children: Map<unknown, Node<Target>> | undefined = undefined;
  /** The ways on by a name other than `name`. */
  forks: Map<string, Node<Target>> | undefined = undefined;

  constructor(value?: unknown, sibling?: Node<Target>) {
    this.value = value;
    this.sibling = sibling;
  }
}

function step<Target>(node: Node<Target>, name: string, value: unknown): Node<Target> | undefined {
  const fork = node.name === name ? node : node.forks?.get(name);
  if (fork === undefined) return undefined;
  if (fork.children !== undefined) return fork.children.get(value);
  let child = fork.firstChild;
  while (child !== undefined && child.value !== value) child = child.sibling;
  return child;
}

function stepOverList<Target>(from: Node<Target>, name: string, list: unknown): Node<Target> | undefined {
  if (!Array.isArray(list)) return undefined;
  let node = step(from, name, LIST);
  for (let index = 0; node !== undefined && index < list.length; index++) node = step(node, '', list[index]);
  return node && step(node, '', LIST);
}

/** As a property name, a text holds only its own bytes, and V8 compares it with a literal by address. */
const interned = (text: string): string => Object.keys({ __proto__: null, [text]: true })[0] as string;

function extend<Target>(node: Node<Target>, name: string, given: unknown): Node<Target> {
  let fork = node;
  if (node.name !== undefined && node.name !== name) {
    node.forks ??= new Map();
    fork = node.forks.get(name) ?? new Node();
    node.forks.set(name, fork);
  }
  fork.name = name;
  const value = typeof given === 'string' ? interned(given) : given;
  const siblings: Node<Target>[] = [];
  for (let sibling = fork.firstChild; sibling !== undefined; sibling = sibling.sibling) siblings.push(sibling);
  const child = new Node(value, fork.firstChild);
  // NaN equals itself only in a Map.
  if (fork.children === undefined && siblings.length < MAX_SIBLINGS && !Number.isNaN(value)) fork.firstChild = child;
  else {
    fork.children ??= new Map(siblings.map((sibling) => [sibling.value, sibling]));
    fork.children.set(value, child);
  }
  return child;
}

/** An object may change, and an overlong text is not to be kept. */
function isIndexable(value: unknown): boolean {
  if (value === LIST) return true;
  if (typeof value === 'symbol' || Object(value) === value) return false;
  return String(value).length <= MAX_ATTRIBUTE_LENGTH;
}

function pathOf(labels: GivenLabels): [name: string, value: unknown][] {
  return Object.entries(labels).flatMap(([name, value]): [string, unknown][] =>
    Array.isArray(value)
      ? [[name, LIST], ...[...value, LIST].map((member): [string, unknown] => ['', member])]
      : [[name, value]],
  );
}

/**
 * A cache from label sets, just as callers spell them, to what they stand for. `find` takes one step for each label,
 * builds no key and allocates nothing. Its size is bound to the number of targets: past that, it starts afresh.
 */
export class LabelIndex<Target> {
  #root = new Node<Target>();
  #room = SPARE_NODES;
  readonly #owners = new Set<unknown>();

  /** Throws what a getter of `labels` throws. */
  find(labels: GivenLabels | undefined): Target | undefined {
    let node = this.#root;
    for (const name in labels) {
      // V8 compiles this form away inside `for…in`, but not `Object.hasOwn`.
      if (!hasOwn.call(labels, name)) continue;
      const value = labels[name];
      const next = step(node, name, value) ?? stepOverList(node, name, value);
      if (next === undefined) return undefined;
      node = next;
    }
    return node.target;
  }

  /**
   * `labels` is the plain copy from which `target` was worked out, since a getter may answer differently each time.
   * `owner` is the series behind `target`, of which the caller has a bounded number.
   */
  remember(labels: GivenLabels, target: Target, owner: unknown = target): void {
    const path = pathOf(labels);
    if (path.length > SPARE_NODES) return;
    if (!path.every(([name, value]) => name.length <= MAX_LABEL_LENGTH && isIndexable(value))) return;
    if (this.#owners.has(owner) && this.#room < path.length) this.clear();
    if (!this.#owners.has(owner)) this.#room += SPELLINGS_PER_TARGET * path.length;
    this.#owners.add(owner);
    let node = this.#root;
    for (const [name, value] of path) {
      const known = step(node, name, value);
      if (known === undefined) this.#room--;
      node = known ?? extend(node, name, value);
    }
    node.target = target;
  }

  clear(): void {
    this.#root = new Node();
    this.#room = SPARE_NODES;
    this.#owners.clear();
  }
}
