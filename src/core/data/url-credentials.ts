/** Takes the user and password out of `url`, since `fetch` refuses them there, and returns them as a header. */
export function takeCredentials(url: URL): { authorization?: string } {
  if (!url.username && !url.password) return {};
  const pair = `${decodeURIComponent(url.username)}:${decodeURIComponent(url.password)}`;
  url.username = '';
  url.password = '';
  return { authorization: `Basic ${Buffer.from(pair).toString('base64')}` };
}
