export { MASK, maskPath, maskQuery, maskText, maskUrl } from '../redaction/mask';
export { isSecretName } from '../redaction/secret-names';
