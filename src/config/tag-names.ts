import { labelName } from '../core/data/label-name';

/** The default of `maxSeries`, which also holds before `start()`. */
export const DEFAULT_MAX_SERIES = 2000;

const RESERVED = new Set([
  'le',
  'quantile',
  'status',
  'class_name',
  'method_name',
  'worker',
  'error_type',
  'http_route',
  'http_request_method',
  'http_response_status_code',
  'server_address',
  'server_port',
]);

/** Says why a user's tag may not have this name, as the end of a sentence that starts with the name. */
export function refuseTagName(name: string): string | undefined {
  const label = labelName(name);
  if (name.trim() === '') return 'is an empty label name';
  if (name.startsWith('__') || label.startsWith('otel_') || RESERVED.has(label)) {
    return 'is a reserved label name; choose another';
  }
  return undefined;
}
