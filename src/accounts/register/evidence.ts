import { isUnrelated, type Overlap } from '../../backends/overlap.ts';
import { providerOf } from '../external-account.ts';
import type { Source } from '../sources.ts';
import { type Evidence, keyedHash, type Sample } from './format.ts';

/** Collects the properties by which the register recognises a source. */
export function evidenceOf({ backend, ticket, realm, oidc }: Source, salt: string): Evidence {
  if (backend !== undefined) {
    const { sample, ...traits } = backend.traits(realm);
    const entries = sample?.entries.map(
      ({ rank, user, stamp }) => [rank, stamp === undefined ? null : keyedHash(salt, 'sample', user, stamp)] as const,
    );
    return { ...traits, sample: sample && entries && { total: sample.total, entries } };
  }
  const { authUrl = '', keys = [] } = ticket ?? {};
  const hashes = (oidc ? [oidc.clientId] : keys).map((key) => keyedHash(salt, 'key', key));
  return {
    kind: JSON.stringify(oidc ? ['provider', providerOf(oidc)] : ['page']),
    party: { url: oidc?.issuer ?? authUrl, keys: hashes },
  };
}

/** Counts what two samples have in common. It compares only the range of ranks that both samples cover completely. */
export function overlapOf(one: Sample, other: Sample): Overlap {
  const lastRank = ({ total, entries }: Sample): number =>
    entries.length < total ? (entries.at(-1)?.[0] ?? 0) : Number.POSITIVE_INFINITY;
  const limit = Math.min(lastRank(one), lastRank(other));
  const inRange = ({ entries }: Sample) => new Map(entries.filter(([rank]) => rank <= limit));
  const [first, second] = [inRange(one), inRange(other)];
  const shared = [...first].filter(([rank]) => second.has(rank));
  return {
    sizes: [first.size, second.size],
    names: shared.length,
    entries: shared.filter(([rank, hash]) => hash !== null && hash === second.get(rank)).length,
  };
}

/** Whether two files have too little in common to be one source. An empty file may turn out to be any source. */
export const areUnrelated = (one: Sample | undefined, other: Sample | undefined): boolean =>
  one !== undefined && other !== undefined && one.total > 0 && other.total > 0 && isUnrelated(overlapOf(one, other));
