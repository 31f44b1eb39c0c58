import type { z } from 'zod';
import type { Entry, PartialConfig } from '../partial-config.ts';
import { formatKey, type KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import type { oidc } from '../schema/oidc.ts';
import type { ticket } from '../schema/ticket.ts';

export interface ProviderEntry {
  readonly at: KeyPath;
  readonly value: z.output<typeof oidc>;
}

/** Lists a ticket's providers, whether `oidc` is one mapping or several. The list is empty if `oidc` has an error. */
export function providersOf({ at, value: { oidc = [] } }: Entry<typeof ticket>): ProviderEntry[] {
  if (!Array.isArray(oidc)) return [{ at: [...at, 'oidc'], value: oidc }];
  return oidc.map((value, index) => ({ at: [...at, 'oidc', index], value }));
}

export function checkProviders({ tickets }: PartialConfig, report: Report): void {
  for (const ticket of tickets.values()) {
    const names = new Map<string | undefined, KeyPath>();
    for (const provider of providersOf(ticket)) {
      const { at, value } = provider;
      const other = names.get(value.name);
      if (other === undefined) names.set(value.name, at);
      else if (value.name === undefined) report.error([...at, 'name'], 'is required, to tell the providers apart');
      else report.error([...at, 'name'], `is also the name of ${formatKey(other)}; choose another`);
      checkUserClaim(provider, report);
      if (
        value.origin !== undefined &&
        !ticket.written.has('origin') &&
        ticket.value.cookieOptions?.domain === undefined
      ) {
        const cause =
          'without a domain in cookieOptions, the session opens that host alone; add one, or move origin to the ticket';
        report.warn('origin-without-domain', [...at, 'origin'], cause);
      }
    }
  }
}

function checkUserClaim({ at, value }: ProviderEntry, report: Report): void {
  if (!/^(?:preferred_username|nickname|login|username|upn|unique_name|(?:\w+_)?name)$/.test(value.claims.user)) return;
  const cause =
    'at many providers people can change this claim, and so pass for someone else; use one that they cannot change, such as sub';
  report.warn('changeable-claim', [...at, 'claims', 'user'], cause);
}
