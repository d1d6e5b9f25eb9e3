/**
 * The first `limit` frames below the running function `callee`. There are none if it is not running, or if the app has
 * frozen `Error`. The app's own `prepareStackTrace` and `stackTraceLimit` play no part. Never throws.
 */
export function sitesBelow(callee: object, limit: number): readonly NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    Error.stackTraceLimit = limit;
    Error.prepareStackTrace = (_, sites) => sites;
    const holder: { stack?: unknown } = {};
    Error.captureStackTrace(holder, callee as () => void);
    return Array.isArray(holder.stack) ? holder.stack : [];
  } catch {
    return [];
  } finally {
    // Reflect.set does not throw under --frozen-intrinsics.
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}
