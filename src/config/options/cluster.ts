export const clusterOptions = {};
