export const objectiveOptions = {};
