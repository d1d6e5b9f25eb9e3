import { MASK, maskText } from './mask';
import { isSecretName } from './secret-names';

const SECRET_VARIABLE = /HEADERS$|HOOK|PRIVATE|PEPPER|SEED|LICEN[CS]E|PW\d*$|(^|_)(SK|PEM|PFX|P12)(_|$)/i;
const PUBLIC_ID = /COMMIT|REVISION|VERSION|(^|_)(SHA|PATH|HOSTNAME)(_|$)/i;

const looksRandom = (run: string): boolean =>
  (/\d/.test(run) && /[A-Za-z]/.test(run)) || (run.match(/[a-z][A-Z]/g)?.length ?? 0) > run.length / 6;

/** The value of an environment variable without what looks secret. Here that includes any long random word. */
export function maskVariable(name: string, value: string): string {
  if (isSecretName(name) || SECRET_VARIABLE.test(name)) return MASK;
  const shown = maskText(value);
  if (PUBLIC_ID.test(name)) return shown;
  const holdsRandom = shown.match(/[A-Za-z0-9+]{20,}/g)?.some(looksRandom);
  return holdsRandom ? MASK : shown;
}
