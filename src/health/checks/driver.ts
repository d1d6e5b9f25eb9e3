// biome-ignore lint/suspicious/noExplicitAny: drivers are never dependencies, so their clients are told apart by shape
export type Client = any;

export type Callback<T> = (error: unknown, value: T) => void;

export function expect(client: Client, method: string, caller: string, wanted: string): void {
  if (typeof client?.[method] !== 'function') throw new TypeError(`otel-actuator: checks.${caller}() needs ${wanted}`);
}

/** The error of a check whose client gave something other than the server's answer. */
export function noAnswer(caller: string, command: string, wanted: string): TypeError {
  return new TypeError(
    `checks.${caller}() cannot drive this client, which gave no answer to ${command}; it needs ${wanted}`,
  );
}

export const isThenable = (value: Client): boolean => typeof value?.then === 'function';

/** The answer of a call that takes a callback. */
export const calledBack = <T>(call: (callback: Callback<T>) => unknown): Promise<T> =>
  new Promise((resolve, reject) => void call((error, value) => (error ? reject(error) : resolve(value))));

/** The answer of a call that either takes a callback, or ignores it and returns a promise. */
export const eitherWay = <T>(call: (callback: Callback<T>) => Client): Promise<T> =>
  calledBack<T>((callback) => {
    const returned = call(callback);
    if (!isThenable(returned)) return;
    returned.then(
      (value: T) => callback(undefined, value),
      (error: unknown) => callback(error || new Error('the client rejected without a reason'), undefined as T),
    );
  });
