/** Undoes one part's set-up. `stop()` runs these one after another, in reverse order. */
export type Teardown = () => void | Promise<void>;
