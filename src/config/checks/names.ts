import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';
import { suggest } from '../suggest.ts';

/** Every name must lead somewhere. */
export function checkNames(partial: PartialConfig, report: Report): void {
  const expect = (name: string, section: string, known: readonly string[], at: KeyPath) => {
    if (known.includes(name) || report.hasFailed([section])) return;
    report.error(at, `"${name}" is not in ${section}; ${known.length > 0 ? suggest(name, known) : 'add it there'}`);
  };

  if (partial.policyNames.includes('none')) {
    report.error(['policies', 'none'], 'auth: none makes a route public, so a policy needs another name');
  }
  const backendNames = [...partial.backends.keys()];
  for (const { at, value } of partial.authBlocks) {
    for (const [i, name] of value.backend?.entries() ?? [])
      expect(name, 'backends', backendNames, [...at, 'backend', i]);
    if (value.ticket !== undefined) expect(value.ticket, 'tickets', [...partial.tickets.keys()], [...at, 'ticket']);
  }
  for (const { at, value } of partial.tickets.values()) {
    for (const [i, name] of value.login?.entries() ?? []) expect(name, 'backends', backendNames, [...at, 'login', i]);
  }
  const authNames = [...partial.policyNames, 'none'];
  for (const { at, value } of partial.routes) {
    const { auth, proxy } = value;
    if (typeof auth === 'string') expect(auth, 'policies', authNames, [...at, 'auth']);
    if (proxy && 'name' in proxy) expect(proxy.name, 'upstreams', [...partial.upstreams.keys()], [...at, 'proxy']);
  }
}
