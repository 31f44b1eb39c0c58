import { LIMITS } from '../../limits.ts';
import { acmeNamesOf } from '../acme-names.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

export function checkAcme({ listen, routes, tickets, acme, written }: PartialConfig, report: Report): void {
  const automatic = listen.find(({ value }) => value.tls === 'auto');
  if (automatic === undefined) {
    if (written.has('acme') && listen.every(({ value }) => value.address))
      report.warn('unused-acme', ['acme'], 'has no effect; give a listener tls: auto');
    return;
  }
  const { directory } = acme.value;
  if (directory === undefined) return;
  const { names, leftOut } = acmeNamesOf({
    listen: listen.map(({ value }) => value),
    routes: routes.map(({ value }) => value),
    tickets: [...tickets].map(([name, { value }]) => [name, value] as const),
    directory,
  });
  for (const { at, message } of leftOut) report.warn('no-certificate', at, message);
  const at = [...automatic.at, 'tls'];
  // This is reported only if there are no other errors, because an invalid key elsewhere may have held a name.
  if (names.length === 0 && !report.hasErrors)
    report.error(at, 'auto finds no name to order a certificate for; give a route a host, such as app.example.test');
  if (names.length > LIMITS.acmeNames)
    report.error(
      at,
      `auto takes at most ${LIMITS.acmeNames} names, and there are ${names.length}; use certificate files`,
    );
}
