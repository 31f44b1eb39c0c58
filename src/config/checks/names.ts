import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { closest, suggest } from '../suggest.ts';

type Names = ReadonlySet<string> | ReadonlyMap<string, unknown>;

/** Reports a name that is not defined in its section. `advice` replaces the usual list of known names. */
export function checkName(
  name: string,
  section: string,
  known: Names,
  at: KeyPath,
  report: Report,
  advice?: string,
): void {
  if (known.has(name) || report.hasFailed([section])) return;
  const cure = advice ?? (known.size > 0 ? suggest(name, [...known.keys()]) : 'add it there');
  report.error(at, `"${name}" is not in ${section}; ${cure}`);
}

function adviceForPolicy(name: string, policies: readonly string[]): string {
  const likely = closest(name, [...policies, 'none']);
  if (likely !== undefined) return `did you mean ${likely}?`;
  const cure = policies.length > 0 ? suggest(name, policies) : 'add it there';
  return `${cure}, or write an auth block, or none for a public route`;
}

/** Finds references to backends, tickets and policies that are not defined. */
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
  for (const { at, value } of routes) {
    const { auth } = value;
    if (typeof auth !== 'string' || auth === 'none' || policies.has(auth)) continue;
    checkName(auth, 'policies', policies, [...at, 'auth'], report, adviceForPolicy(auth, [...policies.keys()]));
  }
}
