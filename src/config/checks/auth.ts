import type { AuthBlock, PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

/** Finds auth blocks that ask for something their methods or backends cannot give. */
export function checkAuthBlocks(partial: PartialConfig, report: Report): void {
  for (const block of partial.authBlocks) {
    if (block.value.method?.includes('digest')) checkDigest(block, partial, report);
    else if (block.value.method) checkWithoutDigest(block, report);
    checkRequirement(block, partial, report);
  }
}

function checkDigest({ at, value }: AuthBlock, partial: PartialConfig, report: Report): void {
  const names = new Set(value.backend);
  if (names.size > 1) report.error([...at, 'backend'], 'Digest takes one backend; only Basic can try several');
  const hashes = new Set(value.algorithms?.map(({ hash }) => hash));
  for (const name of names) {
    const type = partial.backends.get(name)?.value.type;
    if (type === 'htpasswd' || type === 'ldap') {
      report.error(
        [...at, 'backend'],
        `Digest cannot use the ${type} backend ${name}; use method: basic, or a plain or htdigest backend`,
      );
    }
    if (type === 'htdigest' && hashes.has('SHA-256') && hashes.has('SHA-512-256')) {
      report.error([...at, 'algorithms'], 'SHA-256 and SHA-512-256 look alike in an htdigest file; keep one of them');
    }
  }
}

function checkWithoutDigest({ at, value }: AuthBlock, report: Report): void {
  for (const key of ['algorithms', 'userhash'] as const) {
    if (value[key]) report.error([...at, key], 'applies only to Digest; remove it, or add digest to method');
  }
}

function checkRequirement({ at, value }: AuthBlock, partial: PartialConfig, report: Report): void {
  if (value.require?.hosts.length) {
    report.warn([...at, 'require'], 'host= matches nobody; to let a network in without sign-in, use allowFrom');
  }
  const groupKey = (name: string) => (partial.backends.get(name)?.value.type === 'ldap' ? 'groups' : 'groupFile');
  const hasNoGroups = (name: string) => {
    const backend = partial.backends.get(name);
    const key = groupKey(name);
    return backend?.value.type && !backend.written.has(key) && !report.hasFailed([...backend.at, key]);
  };
  const login = value.ticket === undefined ? [] : partial.tickets.get(value.ticket)?.value.login;
  // An external page states groups itself.
  const sources = login ? [...new Set([...(value.backend ?? []), ...login])] : [];
  if (value.require?.groups.size && sources.length > 0 && sources.every(hasNoGroups)) {
    const wanted = new Set(sources.map((name) => (groupKey(name) === 'groups' ? 'a groups block' : 'a groupFile')));
    report.error(
      [...at, 'require'],
      `group= can match nobody; give ${sources.join(' or ')} ${[...wanted].join(' or ')}`,
    );
  }
}
