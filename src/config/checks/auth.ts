import type { AuthBlock, PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';

/** Finds auth blocks that need something that their methods or backends do not support. */
export function checkAuthBlocks(partial: PartialConfig, report: Report): void {
  for (const block of partial.authBlocks) {
    if (block.value.method?.includes('digest')) checkDigest(block, partial, report);
    else if (block.value.method) checkWithoutDigest(block, report);
    checkRequirement(block, partial, report);
  }
}

function checkDigest(block: AuthBlock, partial: PartialConfig, report: Report): void {
  const { at, value } = block;
  const names = new Set(value.backend);
  if (names.size > 1) report.error([...at, 'backend'], 'Digest takes one backend; only Basic can try several');
  for (const name of names) {
    const backend = partial.backends.get(name);
    if (backend?.definition && !backend.definition.hasDigest) {
      const able = Object.entries(partial.registries.backends).flatMap(([type, { hasDigest }]) =>
        hasDigest ? type : [],
      );
      report.error(
        [...at, 'backend'],
        `Digest cannot use the ${backend.value.type} backend ${name}; use method: basic, or a ${able.join(' or ')} backend`,
      );
    }
    backend?.definition?.checkDigest?.(block, report);
  }
}

function checkWithoutDigest({ at, value }: AuthBlock, report: Report): void {
  for (const key of ['algorithms', 'userhash'] as const) {
    if (value[key]) report.error([...at, key], 'applies only to Digest; remove it, or add digest to method');
  }
}

function checkRequirement({ at, value }: AuthBlock, partial: PartialConfig, report: Report): void {
  if (value.require?.hosts.length) {
    report.warn(
      'require-host',
      [...at, 'require'],
      'host= matches nobody; to let a network in without sign-in, use allowFrom',
    );
  }
  const groupsOf = (name: string) => partial.backends.get(name)?.definition?.groups;
  const hasNoGroups = (name: string) => {
    const backend = partial.backends.get(name);
    const { key, impliedBy } = groupsOf(name) ?? {};
    if (backend === undefined || key === undefined) return false;
    return ![key, impliedBy ?? key].some((one) => backend.written.has(one) || report.hasFailed([...backend.at, one]));
  };
  const ticket = partial.tickets.get(value.ticket ?? '');
  const login = value.ticket === undefined ? [] : ticket?.value.login;
  // A ticket with an external page or a provider gets groups from there, so its backends need not have any.
  const sources = login && !ticket?.written.has('oidc') ? [...new Set([...(value.backend ?? []), ...login])] : [];
  if (value.require?.groups.size && sources.length > 0 && sources.every(hasNoGroups)) {
    const wanted = new Set(sources.map((name) => groupsOf(name)?.described));
    report.error(
      [...at, 'require'],
      `group= can match nobody; give ${sources.join(' or ')} ${[...wanted].join(' or ')}`,
    );
  }
}
