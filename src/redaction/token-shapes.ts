import type { Findings } from './findings';

const PREFIXED = [
  /(?:gh[pousr]_|github_pat_|gl(?:pat|rt|dt|ptt|sa|c)[-_]|xox[a-z]-|xapp-|whsec_|[sr]k_(?:live|test)_)[\w.-]{4,}/,
  /(?:shp(?:at|ss|ca|pa)_|do[opr]_v1_|dckr_pat_|sntry[su]_|lin_api_|GOCSPX-|AGE-SECRET-KEY-|pypi-Ag|ya29\.)[\w.-]{4,}/,
  /(?:sk-|hv[sbr]\.|SG\.|AIza|NRAK-|ATATT)[\w.-]{16,}/,
  /(?:npm_|hf_|gsk_|sbp_|dapi)[A-Za-z0-9]{24,}/,
  /A[KS]IA[A-Z0-9]{12,}/,
  // A JSON web token, but not any JSON in Base64, such as a page's cursor.
  /eyJ(?:hbGci|0eXAi|raWQi|[\w-]{8,200}\.)[\w.-]*/,
].map(({ source }) => source);

/**
 * The first group of each is what stays. Whatever can fail to match is of bounded length, and whatever is unbounded
 * is consumed, so each takes linear time.
 */
const SHAPES = [
  new RegExp(`()(?<![A-Za-z0-9])(?:${PREFIXED.join('|')})`, 'g'),
  /\b((?:[Bb]earer|BEARER|Basic)[ +])(?![A-Za-z][a-z]{1,15}\.?(?![\w.~+/=-])|realm=)[\w.~+/=-]{8,}/g,
  /(-----BEGIN[A-Z\d +]{0,32}PRIVATE[ +]KEY(?:[ +]BLOCK)?-----).*?(?=-----END|$)/gs,
  // A PEM file in Base64.
  /()LS0tLS1CRUdJTi[\w+/=-]*/g,
  // Whoever knows a webhook's URL may post to it.
  /(\/\/(?:hooks\.[\w.-]{1,64}|[\w.-]{0,64}(?:discord(?:app)?\.com\/api(?:\/v\d\d?)?\/webhooks|webhook\.office\.com|office\.com\/webhook))\/|\/\/api\.telegram\.org\/bot)[\w/@:.~+=-]+/g,
  /\b((?:IDENTIFIED(?: WITH \w{1,32})? BY|identified by|PASSWORD|(?:with|encrypted|login) password) ')(?:[^']+|'(?=[^\s;,)])|(?<=')')*/g,
  // As curl takes it.
  /( (?:-u|--user|--proxy-user) ["']?[\w.@-]{1,64}:)\S+/g,
  // JSON.parse() quotes its input around a mistake, and may have cut off the name.
  /(, \.\.\.").{1,40}(?="(?:\.\.\.)? is not valid JSON)/gs,
];

/** Finds the secrets that are known by their looks, under any name or none. */
export function findTokenShapes(text: string, findings: Findings): void {
  for (const shape of SHAPES) {
    shape.lastIndex = 0;
    for (let match = shape.exec(text); match !== null; match = shape.exec(text)) {
      findings.hide(match.index + (match[1] as string).length, shape.lastIndex);
    }
  }
}
