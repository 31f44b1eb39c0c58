import type { Identity, Sharer } from '../accounts/identity.ts';
import type { IdentityNames, RouteConfig } from '../config/route-config.ts';
import type { Eventually } from '../eventually.ts';
import { headerValues } from '../http/header-list.ts';
import { foldHeaderName, IDENTITY_FIELDS, IDENTITY_HEADERS } from '../http/header-names.ts';
import { toHeaderBytes } from '../http/header-text.ts';
import { LIMITS } from '../limits.ts';
import type { AssertionSigner, SigningKey } from './assertion.ts';
import type { Admission } from './handler.ts';

const NONE: readonly string[] = [];

interface Prepared {
  readonly headers: readonly string[];
  sign(audience: string): Promise<string>;
  /** The headers with a signed assertion, cached for each audience. */
  signed?: Map<string, { headers: Eventually<readonly string[]>; renewAt: number; key: SigningKey }>;
}

/**
 * Builds the headers that tell an upstream who is signed in, or who has shared the address. They are cached for each
 * identity.
 */
export class IdentityHeaders {
  readonly #prepared = new WeakMap<Identity | Sharer, Prepared>();
  /** The variant with Remote-Can-Share, for the routes on which the user can make share links. */
  readonly #preparedToShare = new WeakMap<Identity, Prepared>();
  readonly #signer: AssertionSigner;
  readonly #namedGroups: ReadonlySet<string>;

  /** `namedGroups` are the groups that the configuration mentions. They are dropped last when a list is too long. */
  constructor(signer: AssertionSigner, namedGroups: ReadonlySet<string>) {
    this.#signer = signer;
    this.#namedGroups = namedGroups;
  }

  /**
   * Returns the identity headers as a flat list of names and values. With an audience, they include Remote-Assertion.
   */
  of({ identity, sharedBy, canShare }: Admission, audience: string | undefined): Eventually<readonly string[]> {
    const prepared = identity ? this.#forUser(identity, canShare) : sharedBy && this.#forLink(sharedBy);
    if (prepared === undefined) return NONE;
    if (audience === undefined) return prepared.headers;
    const key = this.#signer.key();
    return key instanceof Promise
      ? key.then((current) => this.#signed(prepared, audience, current))
      : this.#signed(prepared, audience, key);
  }

  #forUser(identity: Identity, canShare = false): Prepared {
    return (canShare ? this.#preparedToShare : this.#prepared).get(identity) ?? this.#prepareUser(identity, canShare);
  }

  #prepareUser(identity: Identity, canShare: boolean): Prepared {
    const { headers, groups } = describeIdentity(identity, this.#namedGroups);
    const prepared: Prepared = {
      headers: canShare ? [...headers, 'Remote-Can-Share', 'true'] : headers,
      sign: (audience) => this.#signer.sign({ ...identity, groups }, audience),
    };
    (canShare ? this.#preparedToShare : this.#prepared).set(identity, prepared);
    return prepared;
  }

  #forLink(sharer: Sharer): Prepared {
    const prepared = this.#prepared.get(sharer) ?? {
      headers: headerList({ 'Remote-Shared-By': sharer.user, 'Remote-Shared-Source': sharer.source }),
      sign: (audience: string) => this.#signer.signShare(sharer, audience),
    };
    this.#prepared.set(sharer, prepared);
    return prepared;
  }

  #signed(prepared: Prepared, audience: string, key: SigningKey): Eventually<readonly string[]> {
    prepared.signed ??= new Map();
    const { signed } = prepared;
    const known = signed.get(audience);
    if (known?.key === key && !this.#signer.isDue(known.renewAt)) return known.headers;
    const renewAt = this.#signer.nextRenewal();
    const signing = prepared.sign(audience).then(
      (token) => {
        const headers = [...prepared.headers, 'Remote-Assertion', token];
        signed.set(audience, { headers, renewAt, key });
        return headers;
      },
      (error: unknown) => {
        signed.delete(audience);
        throw error;
      },
    );
    signed.set(audience, { headers: signing, renewAt, key });
    return signing;
  }
}

/** Returns the unsigned identity headers, and the groups that fit into them. */
export function describeIdentity(
  identity: Identity,
  namedGroups: ReadonlySet<string>,
): Record<'headers' | 'groups', readonly string[]> {
  const groups = groupsThatFit(identity.groups, namedGroups);
  const omitted = identity.groups.length - groups.length;
  const headers = headerList({
    'Remote-User': identity.user,
    'Remote-Source': identity.source,
    'Remote-Groups': groups.map(listItem).join(','),
    'Remote-Groups-Omitted': omitted > 0 ? String(omitted) : '',
    'Remote-Name': identity.name,
    'Remote-Email': identity.email,
  });
  return { headers, groups };
}

/** A flat list of the names and values, without the empty ones. */
function headerList(values: Record<string, string | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) =>
    value ? [name, toHeaderBytes(value.replace(/[\x00-\x1f\x7f]/g, ' '))] : [],
  );
}

/** The folded names that any route lists in `identityHeaders`. */
export function listedIdentityNames(routes: readonly RouteConfig[]): ReadonlySet<string> {
  return new Set(routes.flatMap((route) => [...route.identityHeaders.keys()].map(foldHeaderName)));
}

/** Whether an application could mistake a header of this name for one in which the gateway says who is signed in. */
export function isIdentityName(name: string, listedNames: ReadonlySet<string>): boolean {
  const folded = foldHeaderName(name);
  return IDENTITY_HEADERS.has(folded) || listedNames.has(folded);
}

/** Copies the identity `headers` to the names in a route's `identityHeaders`. A name without a value is left out. */
export function underOwnNames(headers: readonly string[], names: IdentityNames): string[] {
  return [...names].flatMap(([name, field]) =>
    headerValues(headers, IDENTITY_FIELDS[field].toLowerCase()).flatMap((value) => [name, value]),
  );
}

/** Shortens the list of groups, because upstreams refuse large request heads: lighttpd at 8 KiB, and Node at 16 KiB. */
function groupsThatFit(groups: readonly string[], namedGroups: ReadonlySet<string>): readonly string[] {
  const named = (group: string): number => Number(namedGroups.has(group));
  let room: number = LIMITS.groupHeaderBytes;
  const kept = new Set(
    groups
      .toSorted((a, b) => named(b) - named(a))
      .filter((group) => {
        room -= Buffer.byteLength(listItem(group)) + 1;
        return room >= 0;
      }),
  );
  return groups.filter((group) => kept.has(group));
}

/** A comma in a name would otherwise read as two groups. */
function listItem(group: string): string {
  return group.replaceAll(',', '%2C');
}
