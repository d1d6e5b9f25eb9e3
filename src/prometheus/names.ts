export { labelName, metricName, unitSuffix } from '../metrics/names';
