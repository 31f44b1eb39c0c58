import { type FetchOptions, fetchAnyPort, NoAnswerError } from '../../http/fetch-any-port.ts';

export const TIMEOUT_MS = 5000;

/** A status that means "not now" is an outage, whatever the body and the other headers say. */
export async function fetchFromProvider(address: string, options: FetchOptions): Promise<Response> {
  const response = await fetchAnyPort(address, options);
  const { status } = response;
  if (status === 408 || status === 429 || status >= 500) throw new NoAnswerError(`status ${status}`);
  return response;
}
