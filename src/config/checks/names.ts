import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { suggest } from '../suggest.ts';

type Names = ReadonlySet<string> | ReadonlyMap<string, unknown>;

/** Reports a name that is not among those of its section. */
export function checkName(name: string, section: string, known: Names, at: KeyPath, report: Report): void {
  if (known.has(name) || report.hasFailed([section])) return;
  const cure = known.size > 0 ? suggest(name, [...known.keys()]) : 'add it there';
  report.error(at, `"${name}" is not in ${section}; ${cure}`);
}

/** Every name must lead somewhere. */
export function checkNames({ backends, tickets, policies, authBlocks, routes }: PartialConfig, report: Report): void {
  const checkBackends = (names: readonly string[] = [], at: KeyPath) => {
    for (const [i, name] of names.entries()) checkName(name, 'backends', backends, [...at, i], report);
  };

  if (policies.has('none')) {
    report.error(['policies', 'none'], 'auth: none makes a route public, so a policy needs another name');
  }
  for (const { at, value } of authBlocks) {
    checkBackends(value.backend, [...at, 'backend']);
    if (value.ticket !== undefined) checkName(value.ticket, 'tickets', tickets, [...at, 'ticket'], report);
  }
  for (const { at, value } of tickets.values()) checkBackends(value.login, [...at, 'login']);
  const authNames = new Set([...policies.keys(), 'none']);
  for (const { at, value } of routes) {
    if (typeof value.auth === 'string') checkName(value.auth, 'policies', authNames, [...at, 'auth'], report);
  }
}
