import { isMapping } from '../../config/report.ts';

const MAX_CODE = 64;
const MAX_DESCRIPTION = 500;
const JWT = /eyJ[\w-]+(?:\.[\w-]*){2,4}/g;

/** The provider's own reason for a refusal. It is cleaned of secrets, so it is safe to log. */
export interface ProviderReason {
  readonly code?: string;
  readonly description?: string;
}

/** Providers may quote what they were sent, so each of `secrets` is masked, both plain and URL-encoded. */
function providerReason(code: unknown, description: unknown, secrets: readonly string[]): ProviderReason {
  const spellings = secrets
    .flatMap((secret) => [secret, encodeURIComponent(secret), new URLSearchParams({ '': secret }).toString().slice(1)])
    .filter((spelling) => spelling !== '')
    .sort((a, b) => b.length - a.length);
  const clean = (value: unknown, limit: number): string | undefined => {
    if (typeof value !== 'string' || value === '') return undefined;
    const text = spellings.reduce((rest, secret) => rest.replaceAll(secret, '*'), value);
    return text
      .slice(0, 16 * limit)
      .replace(JWT, '*')
      .replace(/\p{Cc}+/gu, ' ')
      .slice(0, limit);
  };
  // A code of the standard form is not masked, because a client secret as short as a word could make it unreadable.
  const isWords = typeof code === 'string' && /^[a-z]+(?:_[a-z]+)+$/.test(code) && !secrets.includes(code);
  return {
    code: isWords ? code.slice(0, MAX_CODE) : clean(code, MAX_CODE),
    description: clean(description, MAX_DESCRIPTION),
  };
}

/** Reads the reason from the callback's address. */
export function reasonInCallback(fields: URLSearchParams, clientSecret = ''): ProviderReason | undefined {
  if (!fields.get('error')) return undefined;
  const secrets = [clientSecret, fields.get('code') ?? '', fields.get('state') ?? ''];
  return providerReason(fields.get('error'), fields.get('error_description'), secrets);
}

/**
 * Reads the reason from a JSON body (RFC 6749 section 5.2; GitHub's API has `message`), or from WWW-Authenticate (RFC
 * 6750 section 3).
 */
export function reasonInAnswer(body: unknown, headers: Headers, secrets: readonly string[]): ProviderReason {
  const fields = isMapping(body) ? body : {};
  const challenge = headers.get('www-authenticate') ?? '';
  const parameter = (name: string): string | undefined =>
    new RegExp(`\\b${name}="((?:[^"\\\\]|\\\\.)*)"`).exec(challenge)?.[1];
  const nested = isMapping(fields.error) ? fields.error.message : undefined;
  const description = fields.error_description ?? parameter('error_description') ?? fields.message ?? nested;
  return providerReason(fields.error ?? parameter('error'), description, secrets);
}

export function formatReason({ code, description }: ProviderReason): string | undefined {
  const words = [code, description].filter(Boolean).join(': ');
  return words ? `the provider says ${words}` : undefined;
}
