import type { Config } from '../../config/config.ts';
import { DIGEST_ALGORITHMS, type DigestAlgorithm } from '../../passwords/digest-algorithms.ts';
import { digestForms } from '../../passwords/forms.ts';
import { decodeText } from '../../text/decode.ts';
import { type HtdigestLine, type Names, parseHtdigest } from '../file/password-lines.ts';
import type { DigestUser } from './htdigest-edits.ts';

/** The algorithms that the Digest routes of one realm offer. */
export interface RouteAlgorithms {
  /** The algorithms that some route lists in `algorithms`. */
  readonly named: readonly DigestAlgorithm[];
  /** Whether a route offers whichever of SHA-256 and MD5 all users have. */
  readonly adapts: boolean;
}

export function routeAlgorithms(routes: Config['routes'], backend: string, realm: string): RouteAlgorithms {
  const named = new Set<DigestAlgorithm>();
  let adapts = false;
  for (const { auth } of routes) {
    if (auth === 'none' || !auth.methods.includes('digest')) continue;
    if (!auth.backends.includes(backend) || auth.realm.normalize('NFC') !== realm) continue;
    adapts ||= auth.algorithms === undefined;
    for (const { hash } of auth.algorithms ?? []) named.add(hash);
  }
  return { named: [...named], adapts };
}

function* usableLines(text: string, realm: string, names?: Names): Generator<HtdigestLine> {
  for (const entry of parseHtdigest(text, names)) if (entry.problem === undefined && entry.realm === realm) yield entry;
}

/** Chooses the algorithms to pass to `setDigests`, which adds the algorithms of the user's existing lines by itself. */
export function algorithmsFor(
  bytes: Buffer,
  { user, realm }: DigestUser,
  { named, adapts }: RouteAlgorithms,
  current: string | undefined,
): DigestAlgorithm[] {
  const { text } = decodeText(bytes);
  const own = [...usableLines(text, realm, new Set([user]))];
  const ownLong = own.flatMap(({ hash }) => (hash.length === 64 ? hash : []));
  // A hash of 64 hex digits may be SHA-256 or SHA-512-256, so the routes decide which is assumed.
  const long = new Set<DigestAlgorithm>(named.filter((algorithm) => algorithm !== 'MD5'));
  if (adapts || long.size === 0) long.add('SHA-256');

  if (own.length > 0) {
    if (ownLong.length === 0) return [];
    const proven = DIGEST_ALGORITHMS.filter(
      (algorithm) =>
        current !== undefined && digestForms(algorithm, user, realm, current).some((form) => ownLong.includes(form)),
    ).filter((algorithm) => algorithm !== 'MD5');
    return proven.length > 0 ? proven : [...long];
  }

  // A new user needs a hash for every route. They also need each algorithm that all other users have, because a route
  // offers an algorithm only if everyone has it.
  const [withMd5, withLong, all] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const entry of usableLines(text, realm)) {
    all.add(entry.user);
    (entry.hash.length === 32 ? withMd5 : withLong).add(entry.user);
  }
  const chosen = new Set(named);
  const [allHaveMd5, allHaveLong] = [withMd5.size === all.size, withLong.size === all.size];
  if (all.size > 0 && allHaveMd5) chosen.add('MD5');
  if (all.size > 0 && allHaveLong) for (const algorithm of long) chosen.add(algorithm);
  const hasNoModel = all.size === 0 || !(allHaveMd5 || allHaveLong);
  if (adapts && hasNoModel) chosen.add('SHA-256').add('MD5');
  // The default is MD5, the only algorithm that Apache supports.
  return chosen.size > 0 ? [...chosen] : ['MD5'];
}
