/** Set by the SDK's set-up, for the sources that make a span only when it can reach somebody. */
export const spanReaders = { present: false };

/** Whether spans are exported, by our SDK or by another that has taken its place. */
export const isExporting = (): boolean => spanReaders.present;
