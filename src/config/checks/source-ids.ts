import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

/** Upstreams tell sources apart by their ids, or else by their names, so no id may be either of another source. */
export function checkSourceIds({ backends, tickets }: PartialConfig, report: Report): void {
  const entries: [name: string, { readonly at: KeyPath; readonly value: { readonly id?: unknown } }][] = [
    ...backends,
    ...tickets,
  ];
  const taken = new Map<unknown, KeyPath>();
  for (const [name, { at, value }] of entries) {
    const hasOwnAccounts = at[0] === 'backends' || !tickets.get(name)?.written.has('login');
    if (value.id === undefined && hasOwnAccounts) taken.set(name, at);
  }
  for (const [, { at, value }] of entries) {
    if (value.id === undefined) continue;
    const other = taken.get(value.id);
    if (other) report.error([...at, 'id'], `"${value.id}" already stands for ${other.join('.')}; choose another id`);
    else taken.set(value.id, at);
  }
}
