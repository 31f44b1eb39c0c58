import { getOrCreate } from '../../get-or-create.ts';
import { sameSecret } from '../../passwords/compare.ts';
import { DIGEST_ALGORITHMS, type DigestAlgorithm } from '../../passwords/digest-algorithms.ts';
import { digestForms } from '../../passwords/forms.ts';
import type { Mark } from '../file/line-marks.ts';
import { PatchedTable, type Table } from '../file/name-table.ts';
import { parseHtdigest } from '../file/password-lines.ts';
import { type DigestUsers, namesIn, REPEATED_WARNING, warnOfLine } from '../file/users.ts';
import type { FileFormat } from '../file/watched-file.ts';

/** One user's lines in one realm. */
interface Hashes {
  md5: string | undefined;
  /** The first hash of 64 hex digits. The line does not say whether it is SHA-256 or SHA-512-256. */
  long: string | undefined;
  /** A second hash of 64 digits is used only for SHA-512-256, so that a duplicate SHA-256 line is not a second password. */
  secondLong: string | undefined;
  /** Set by a broken or locked line. The user's later lines are then ignored. */
  closed: boolean;
}

interface Realm {
  readonly users: Table<Hashes>;
  readonly marks: Table<Mark>;
  /** How many users have any usable hash, how many have one of 32 digits, and how many have one of 64. */
  readonly count: { usable: number; md5: number; long: number };
}

export interface RealmUsers extends DigestUsers {
  readonly byRealm: ReadonlyMap<string, Realm>;
  readonly closedEverywhere: ReadonlySet<string>;
}

export const htdigestFormat: FileFormat<RealmUsers> = {
  label: 'password file',
  hasRealms: true,
  withoutTruncatedPart: (line) => line,
  changedNames: (hunks, before) => (before.closedEverywhere.size === 0 ? namesIn(hunks) : undefined),
  *index(source, warn, earlier) {
    const realms = earlier ? yield* realmsWithout(earlier.content.byRealm, earlier.names) : new Map<string, Realm>();
    /** The users who have a line without a realm. Their later lines are ignored in every realm. */
    const closedEverywhere = new Set<string>();
    for (const entry of parseHtdigest(source, earlier?.names)) {
      const { line, user } = entry;
      warnOfLine(entry, warn);
      if (entry.problem === undefined) {
        const added = !closedEverywhere.has(entry.user) && add(realmOf(realms, entry.realm), entry.user, entry.hash);
        if (!added) warn('repeated-user', line, REPEATED_WARNING);
      } else if (user !== undefined) {
        if (entry.realm === undefined) closedEverywhere.add(user);
        else close(realmOf(realms, entry.realm), user, entry.mark);
      }
      yield;
    }
    return lookUps(realms, closedEverywhere);
  },
};

function* realmsWithout(
  realms: ReadonlyMap<string, Realm>,
  names: ReadonlySet<string>,
): Generator<void, Map<string, Realm>> {
  const copies = new Map<string, Realm>();
  for (const [name, realm] of realms) {
    const count = { ...realm.count };
    for (const user of names) {
      const { md5, long } = realm.users.get(user) ?? {};
      if (md5 ?? long) count.usable--;
      if (md5) count.md5--;
      if (long) count.long--;
    }
    const users = new PatchedTable(realm.users, names);
    if (users.size > 0) copies.set(name, { users, marks: new PatchedTable(realm.marks, names), count });
    yield;
  }
  return copies;
}

function realmOf(realms: Map<string, Realm>, name: string): Realm {
  return getOrCreate(realms, name, () => ({
    users: new Map(),
    marks: new Map(),
    count: { usable: 0, md5: 0, long: 0 },
  }));
}

function hashesOf({ users }: Realm, user: string): Hashes {
  return getOrCreate(users, user, () => ({ md5: undefined, long: undefined, secondLong: undefined, closed: false }));
}

function close(realm: Realm, user: string, mark: Mark | undefined): void {
  if (mark && !realm.users.has(user)) realm.marks.set(user, mark);
  hashesOf(realm, user).closed = true;
}

/** Adds a hash to a user. Returns false if an earlier line overrides it. */
function add(realm: Realm, user: string, hash: string): boolean {
  const hashes = hashesOf(realm, user);
  const longPlace = hashes.long === undefined ? 'long' : 'secondLong';
  const place = hash.length === 32 ? 'md5' : longPlace;
  if (hashes.closed || hashes[place] !== undefined || hash === hashes.long) return false;
  if (hashes.md5 === undefined && hashes.long === undefined) realm.count.usable++;
  if (place !== 'secondLong') realm.count[place]++;
  hashes[place] = hash;
  return true;
}

function lookUps(realms: ReadonlyMap<string, Realm>, closedEverywhere: ReadonlySet<string>): RealmUsers {
  const find = (realm: string): Realm | undefined => realms.get(realm.normalize('NFC'));
  const stored = (user: string, realm: string, algorithm: DigestAlgorithm): (string | undefined)[] => {
    const hashes = find(realm)?.users.get(user);
    if (algorithm === 'MD5') return [hashes?.md5];
    return algorithm === 'SHA-256' ? [hashes?.long] : [hashes?.long, hashes?.secondLong];
  };
  return {
    byRealm: realms,
    closedEverywhere,
    knows(user, realm) {
      const searched = realm === undefined ? [...realms.values()] : [find(realm)];
      return closedEverywhere.has(user) || searched.some((each) => each?.users.has(user));
    },
    secretOf(user, realm) {
      const hashes = find(realm)?.users.get(user);
      return [hashes?.md5, hashes?.long, hashes?.secondLong].join('') || undefined;
    },
    markOf: (user, realm) => find(realm)?.marks.get(user),
    // Every algorithm is tried whatever lines the user has, so all refusals take the same work.
    check: ({ user, realm, password }) =>
      DIGEST_ALGORITHMS.some((algorithm) => {
        const hashes = stored(user, realm, algorithm);
        const forms = digestForms(algorithm, user, realm, password);
        return forms.some((form) => hashes.some((hash) => sameSecret(form, hash ?? '')));
      }),
    realms: () => realms.keys(),
    count: (realm) => find(realm)?.users.size ?? 0,
    names: (realm) => find(realm)?.users.keys() ?? [],
    allSupport(realm, algorithm) {
      const count = find(realm)?.count;
      return !count || count[algorithm === 'MD5' ? 'md5' : 'long'] === count.usable;
    },
    ha1(user, realm, algorithm) {
      const ofEmptyPassword = digestForms(algorithm, user, realm, '');
      const hashes = stored(user, realm, algorithm).filter((hash) => hash !== undefined);
      return hashes.filter((hash) => !ofEmptyPassword.includes(hash));
    },
  };
}
