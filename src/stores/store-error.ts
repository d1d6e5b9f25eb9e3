export type StoreErrorCode = 'ACTUATOR_STORE_FULL' | 'ACTUATOR_STORE_TIMEOUT' | 'ACTUATOR_STORE_REFUSED';

/** Why an item was not committed. */
export function storeError(code: StoreErrorCode, message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? {} : { cause }), { code });
}

/** An error that tells the queue not to offer the same items again. */
export function refusal(message: string, cause?: unknown): Error {
  return Object.assign(storeError('ACTUATOR_STORE_REFUSED', message, cause), { retryable: false });
}

export function isRefusal(error: unknown): boolean {
  return (error as { retryable?: unknown } | null | undefined)?.retryable === false;
}
