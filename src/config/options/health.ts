export const healthOptions = {};
