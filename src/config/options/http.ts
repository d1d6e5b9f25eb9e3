export const httpOptions = {};
