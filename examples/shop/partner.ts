import { settings } from './settings';

/** Bug: the call has no timeout. */
export async function askPartner(path: string): Promise<unknown> {
  const response = await fetch(settings.partnerUrl + path);
  const body: unknown = await response.json();
  if (!response.ok) throw new Error(`the partner answered ${path} with ${response.status}`);
  return body;
}
