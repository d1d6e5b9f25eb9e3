import { MessageChannel } from 'node:worker_threads';
import { spareAddressSpace } from './memory-limits';

/** V8 begins an ordinary, concurrent collection when memory outside its heap has grown by 64 MB. */
const PROMPT_BYTES = 65 * 2 ** 20;
/** Before V8 gives up on an allocation, it stops the app for several full collections. So we stay well clear of that. */
const LEAST_SPARE_BYTES = 4 * PROMPT_BYTES;

/**
 * Makes the function that has V8 begin a full collection, for which Node has no API. It allocates a buffer, never writes
 * to it, and frees it before it returns. So it takes no memory, and the app never sees it in `process.memoryUsage()`.
 */
export function createCollectionPrompt(): () => void {
  // What is transferred to a closed port is freed at once. Node 20 has no `ArrayBuffer.prototype.transfer`.
  const { port1: nowhere } = new MessageChannel();
  nowhere.close();
  let hasFailed = false;
  return () => {
    if (hasFailed || spareAddressSpace() < LEAST_SPARE_BYTES) return;
    try {
      nowhere.postMessage(undefined, [Buffer.allocUnsafeSlow(PROMPT_BYTES).buffer]);
    } catch {
      hasFailed = true;
    }
  };
}
