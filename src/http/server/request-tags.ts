import { refuseTagName } from '../../config/tag-names';
import { ownText } from '../../core/data/own-text';
import { countDropped } from '../../core/faults';
import { warnOnce } from '../../core/log';

const MAX_NAMES = 8;
const MAX_VALUES = 100;
const MAX_LENGTH = 128;
const valuesByName = new Map<string, Set<string>>();

function admitName(name: string): Set<string> | undefined {
  const refusal =
    refuseTagName(name) ?? (valuesByName.size >= MAX_NAMES ? `is past the ${MAX_NAMES} names allowed` : '');
  if (refusal === '') return valuesByName.set(name, new Set()).get(name);
  warnOnce(`setTag ${refusal}`, `setTag(): "${name.slice(0, MAX_LENGTH)}" ${refusal}`);
  countDropped('request_tags');
  return undefined;
}

/** The label value to use for a request's tag, or `undefined` when the name is refused. */
export function admitTag(name: string, value: string): string | undefined {
  const values = valuesByName.get(name) ?? admitName(name);
  if (values === undefined) return undefined;
  const kept = value.slice(0, MAX_LENGTH);
  if (values.size < MAX_VALUES && !values.has(kept)) values.add(ownText(kept));
  if (values.has(kept)) return kept;
  warnOnce(`setTag values ${name}`, `setTag(): "${name}" has ${MAX_VALUES} values; further ones are labelled OTHER`);
  countDropped('request_tags');
  return 'OTHER';
}
