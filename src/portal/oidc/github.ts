import type { OidcConfig } from '../../config/auth-config.ts';
import { isMapping } from '../../config/report.ts';
import { NoAnswerError } from '../../http/fetch-any-port.ts';
import type { Claims, Profile } from './claims.ts';
import { askApi } from './oauth2.ts';
import { describeError, isDenial } from './provider-errors.ts';

const MAX_PAGES = 100;
const LIST_MS = 30_000;

/** Extends the response of `/user` with the verified primary e-mail address, and with groups named `ORG` and `ORG/TEAM`. */
export async function githubProfile(
  config: OidcConfig,
  user: Claims,
  userUrl: string,
  token: string,
): Promise<Profile> {
  const gaps: string[] = [];
  const list = (name: string): Promise<Claims[]> =>
    allPages(config, `${userUrl}/${name}?per_page=100`, token).catch((error: unknown) => {
      if (!isDenial(error)) throw error;
      gaps.push(`/user/${name}: ${describeError(error)}`);
      return [];
    });
  const hasGroups = config.claims.groups !== false;
  const [emails, orgs, teams] = await Promise.all([
    list('emails'),
    hasGroups ? list('orgs') : [],
    hasGroups ? list('teams') : [],
  ]);
  const email = emails.find(({ primary, verified }) => primary === true && verified === true)?.email;
  const teamNames = teams.flatMap(({ organization, slug }) =>
    isMapping(organization) && organization.login && slug ? `${organization.login}/${slug}` : [],
  );
  const groups = asConfigured(
    [...orgs.flatMap(({ login }) => (typeof login === 'string' ? login : [])), ...teamNames],
    config,
  );
  return {
    sources: [{ ...user, email, email_verified: email !== undefined, groups }],
    gap: gaps.length > 0 ? gaps.sort().join('; ') : undefined,
  };
}

/** GitHub's names are case-insensitive, so each group is given the spellings that the configuration uses for it. */
function asConfigured(groups: readonly string[], { namedGroups }: OidcConfig): string[] {
  const spellings = new Map<string, string[]>();
  for (const name of namedGroups)
    spellings.set(name.toLowerCase(), [...(spellings.get(name.toLowerCase()) ?? []), name]);
  return groups.flatMap((group) => spellings.get(group.toLowerCase()) ?? group);
}

/** Follows the `next` links of the Link header (RFC 8288). */
async function allPages(config: OidcConfig, first: string, token: string): Promise<Claims[]> {
  const items: Claims[] = [];
  const deadline = AbortSignal.timeout(LIST_MS);
  let url = new URL(first);
  for (let page = 0; page < MAX_PAGES; page++) {
    if (deadline.aborted) throw new NoAnswerError(`the pages of ${url.pathname} take over ${LIST_MS / 1000} s`);
    const { body, headers } = await askApi(config, url.href, token);
    if (!Array.isArray(body)) throw new Error(`${url.pathname} is not a list`);
    items.push(...body.slice(0, 1000).filter(isMapping));
    const link = /<([^<>]*)>;\s*rel="next"/.exec(headers.get('link') ?? '')?.[1];
    if (link === undefined) return items;
    const next = URL.parse(link, url.href);
    // The access token is sent with each request, so links to other hosts are not followed.
    if (next === null || ![new URL(first).origin, config.internalUrl].includes(next.origin))
      throw new Error(`the next page of ${url.pathname} is on another host`);
    url = next;
  }
  throw new Error(`${url.pathname} has over ${MAX_PAGES} pages`);
}
