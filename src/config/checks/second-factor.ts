import type { AuthBlock, Entry, PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';
import type { ticket } from '../schema/ticket.ts';
import { providersOf } from './providers.ts';

/** Reports a `secondFactor` that cannot be met, has no effect, or could be bypassed. */
export function checkSecondFactor({ authBlocks, tickets }: PartialConfig, report: Report): void {
  for (const block of authBlocks) if (block.value.secondFactor) checkWaysIn(block, report);
  for (const ticket of tickets.values()) checkAssurance(ticket, report);
}

function checkWaysIn({ at, value, written }: AuthBlock, report: Report): void {
  const key = [...at, 'secondFactor'];
  if (written.has('method') || !(written.has('ticket') || value.tokens)) {
    report.error(key, 'Basic and Digest prove one factor; use a ticket without method, and tokens: true for scripts');
    // Later checks would report these keys as missing, which is the wrong advice here.
    for (const other of ['method', 'backend']) report.markFailed([...at, other]);
  }
  if (value.anonymous) report.error(key, 'has no effect with anonymous: a refused user could sign out and enter');
  if (value.allowFrom?.length)
    report.error(key, 'allowFrom would let its networks in with no factor; give them a route of their own, with from');
}

function checkAssurance(entry: Entry<typeof ticket>, report: Report): void {
  const { at, value, written } = entry;
  for (const provider of providersOf(entry)) {
    if (provider.value.secondFactor && provider.value.oauth2)
      report.error([...provider.at, 'secondFactor'], 'needs an ID token, and oauth2 has none; remove it');
  }
  if (value.secondFactor === undefined) return;
  const key = [...at, 'secondFactor'];
  if (written.has('login') || written.has('oidc'))
    report.error(key, 'applies only to an external page; a provider has a secondFactor of its own, under oidc');
  else if (value.formats?.includes('jwt') === false)
    report.error(key, 'a crypt hand-off cannot carry amr or acr; add jwt to formats');
}
