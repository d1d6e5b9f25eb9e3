export const auditOptions = {};
