import type { Check, Library } from '../../patching/library';
import { wrap } from '../../patching/wrap';
import { observing } from '../../patching/wrappers';
import { type Finding, noteFinding, SITE } from './findings';
import { addApp, handlerName, type Mapping } from './mappings';

interface Route {
  method: string;
  path: string;
  settings: { handler?: unknown };
}

interface Request {
  route?: Route;
  response?: { _error?: unknown } | null;
}

interface Core {
  root: { table(): Route[] };
  _start(): unknown;
}

class HapiFinding implements Finding {
  readonly #request: Request;

  constructor(request: Request) {
    this.#request = request;
  }

  get route(): string | undefined {
    const { route } = this.#request;
    // hapi's own routes for "not found" and "bad request" have this method.
    return route?.method === '_special' ? undefined : route?.path;
  }

  get error(): unknown {
    return this.#request.response?._error ?? undefined;
  }
}

function patchRequest(requests: { generate(server: unknown, raw: object): Request }, has: Check): void {
  let isChecked = false;
  function after(request: unknown, _: undefined, _self: unknown, [, raw]: unknown[]): void {
    if (!isChecked) has(request, ['route', 'response']);
    isChecked = true;
    noteFinding(raw as object, new HapiFinding(request as Request));
  }
  wrap(requests, 'generate', observing(SITE, { after }));
}

function mappingsOf({ root }: Core): Mapping[] {
  return root.table().map(({ method, path, settings }) => ({
    methods: method === '*' ? [] : [method.toUpperCase()],
    pattern: path,
    handler: handlerName(settings.handler),
  }));
}

function patchCore(prototype: Core, has: Check): void {
  function before(core: Core): void {
    if (has(core, ['root.table'])) addApp('hapi', core, mappingsOf);
  }
  wrap(prototype, '_start', observing(SITE, { before }));
}

export const hapi: Library = {
  name: '@hapi/hapi',
  tested: [21],
  patches: [
    { files: ['lib/request.js'], needs: ['generate'], lost: 'its requests have no route', apply: patchRequest },
    {
      files: ['lib/core.js'],
      target: 'prototype',
      needs: ['_start'],
      lost: 'its routes are not listed',
      apply: patchCore,
    },
  ],
};
