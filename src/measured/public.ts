export { type ClassOptions, Measured, type MeasuredDecorator, measureAll, measured } from './measured';
export type { MeasuredOptions, Tags } from './options';
