/** Jest gives this to every CommonJS module that it loads. */
declare const jest: { isEnvironmentTornDown?(): boolean } | undefined;

/**
 * Whether we were loaded by a test file of jest that has ended. Our timers outlive such a file unless it calls `stop()`,
 * and jest reports whatever they load or log from then on as the user's error.
 */
export const isTestOver = (): boolean => typeof jest !== 'undefined' && jest.isEnvironmentTornDown?.() === true;
