import type { OAuth2Config } from '../auth-config.ts';

interface Written {
  readonly issuer?: string;
  readonly oauth2?: 'github' | Omit<OAuth2Config, 'isGitHub'>;
  readonly scopes?: readonly string[];
}

/** What GitHub sends as `iss`. */
const GITHUB = 'https://github.com/login/oauth';

/** Fills in the keys of a provider whose defaults depend on its kind: OpenID Connect, GitHub, or other OAuth 2. */
export function providerDefaults({ issuer, oauth2, scopes }: Written): {
  issuer: string;
  oauth2: OAuth2Config | undefined;
  scopes: readonly string[];
} {
  if (oauth2 === 'github') {
    const url = new URL(issuer ?? GITHUB);
    return { issuer: url.href, oauth2: githubAt(url), scopes: scopes ?? ['user:email', 'read:org'] };
  }
  const { href } = new URL(issuer ?? oauth2?.tokenUrl ?? '');
  if (oauth2 !== undefined) return { issuer: href, oauth2: { ...oauth2, isGitHub: false }, scopes: scopes ?? [] };
  return { issuer: href, oauth2, scopes: [...new Set(['openid', ...(scopes ?? ['email', 'profile'])])] };
}

/** On github.com and ghe.com, the API has a separate host. On a GitHub Enterprise Server, it is under /api/v3. */
function githubAt({ origin, host }: URL): OAuth2Config {
  const api = host === 'github.com' || host.endsWith('.ghe.com') ? `https://api.${host}` : `${origin}/api/v3`;
  return {
    authorizationUrl: `${origin}/login/oauth/authorize`,
    tokenUrl: `${origin}/login/oauth/access_token`,
    userinfoUrl: `${api}/user`,
    isGitHub: true,
  };
}
