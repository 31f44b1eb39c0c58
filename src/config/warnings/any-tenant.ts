import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

const SHARED_ISSUER = /^https:\/\/login\.microsoftonline\.com\/(?:common|organizations|consumers)(?:\/|$)/i;

/** For this host openid-client does not compare the issuer, and takes the tenant from each ID token's own `tid`. */
export function checkAnyTenant({ tickets }: PartialConfig, report: Report): void {
  for (const { at, value } of tickets.values()) {
    if (value.oidc?.allow !== 'anyone' || !SHARED_ISSUER.test(value.oidc.issuer)) continue;
    report.warn(
      'any-tenant',
      [...at, 'oidc', 'issuer'],
      'with allow: anyone, this issuer admits Microsoft accounts from outside your tenant, which anybody can create; ' +
        'write https://login.microsoftonline.com/TENANT-ID/v2.0',
    );
  }
}
