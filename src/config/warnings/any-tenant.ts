import type { OidcConfig } from '../auth-config.ts';
import { providersOf } from '../checks/providers.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

const SHARED_ISSUER = /^https:\/\/login\.microsoftonline\.com\/(?:common|organizations|consumers)(?:\/|$)/i;

/**
 * Warns of a Microsoft issuer that all tenants share. For such an issuer, openid-client accepts the tenant that each ID
 * token names in `tid`, so accounts of any tenant can sign in.
 */
export function checkAnyTenant({ tickets, authBlocks }: PartialConfig, report: Report): void {
  const providers = [...tickets].flatMap(([name, ticket]) => providersOf(ticket).map((entry) => ({ name, ...entry })));
  for (const { name, at, value: oidc } of providers) {
    if (!SHARED_ISSUER.test(oidc.issuer)) continue;
    const requiresGroup = authBlocks.some((block) => block.value.ticket === name && block.value.require?.groups.size);
    const cause = whoGetsIn(oidc, requiresGroup);
    if (cause === undefined) continue;
    report.warn('any-tenant', [...at, 'issuer'], `${cause}; write https://login.microsoftonline.com/TENANT-ID/v2.0`);
  }
}

function whoGetsIn({ allow, claims }: Partial<OidcConfig>, requiresGroup: boolean): string | undefined {
  if (allow === 'anyone')
    return 'with allow: anyone, this issuer admits Microsoft accounts from outside your tenant, which anybody can create';
  // A tenant cannot forge these claims: Microsoft sets `tid`, and sets `xms_edov` only for a domain that the tenant has
  // verified.
  const isDomainProved = claims?.domain === undefined ? claims?.emailVerified === 'xms_edov' : claims.domain === 'tid';
  const byGroup = (allow ? allow.groups.length > 0 : requiresGroup) && claims?.groups !== 'tid';
  if (!byGroup && (isDomainProved || !allow?.domains.length)) return undefined;
  return `this issuer speaks for every tenant, and anybody can create one and choose its ${byGroup ? 'groups and roles' : 'addresses'}`;
}
