export interface ReplyOptions {
  /** Default 200. */
  status?: number;
  /** Default: JSON, or `application/octet-stream` for bytes and streams. With one, a string is sent as it is. */
  contentType?: string;
  headers?: Readonly<Record<string, string>>;
}

/** A body with its status and headers. */
export class Reply {
  readonly status: number;
  readonly contentType: string | undefined;
  readonly headers: Readonly<Record<string, string>>;

  constructor(
    readonly body: unknown,
    { status = 200, contentType, headers = {} }: ReplyOptions = {},
  ) {
    if (!Number.isInteger(status) || status < 200 || status > 599) {
      throw new TypeError(`reply() needs a status from 200 to 599, got ${status}`);
    }
    this.status = status;
    this.contentType = contentType;
    this.headers = headers;
  }
}

/**
 * What a handler returns to choose the status or the content type. `body` is a value for JSON, text, bytes, a
 * readable stream, or `undefined` for none.
 *
 * @example read: () => reply('id,name\n1,Ada\n', { contentType: 'text/csv' })
 */
export function reply(body: unknown, options?: ReplyOptions): Reply {
  return new Reply(body, options);
}

/**
 * Thrown by a handler or an advisor to answer with the JSON error body. The caller sees `message`; it sees nothing
 * of any other error.
 *
 * @example throw new EndpointError(409, 'A rebuild is already running');
 */
export class EndpointError extends Error {
  override readonly name = 'EndpointError';

  constructor(
    readonly status: number,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw new TypeError(`EndpointError needs a status from 400 to 599, got ${status}`);
    }
  }
}
