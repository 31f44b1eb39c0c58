import type { Account, Backend } from '../backends/backend.ts';
import type { OidcConfig, TicketConfig } from '../config/auth-config.ts';
import type { Config } from '../config/config.ts';
import { getOrCreate } from '../get-or-create.ts';
import type { Owner } from '../state/record-types.ts';
import { hasExternalAccounts } from './external-account.ts';

/**
 * One place where accounts come from: a password file (with its realm, for htdigest), a directory, a provider or a
 * page.
 */
export interface Source {
  /** Where the configuration has it, such as `backends.staff` or `tickets.site`. */
  readonly name: string;
  /** The name that upstreams get in `Remote-Source`. */
  readonly label: string;
  /** With an id, the operator declares that this is the same source that had this id before. */
  readonly id: string | undefined;
  /** Distinguishes sources with the same `name`. It is a backend's realm or a provider's name, and otherwise empty. */
  readonly realm: string;
  /** A source has either a backend or a ticket. */
  readonly backend?: Backend;
  readonly ticket?: TicketConfig;
  /** Which of the ticket's providers it is. */
  readonly oidc?: OidcConfig;
}

/**
 * What an external page or a provider says about a user. For a backend that cannot look users up later, it is what the
 * backend said at sign-in.
 */
export type Claims = Pick<Owner, 'user' | 'groups' | 'name' | 'email' | 'provider' | 'domain'>;

/** Someone who has proved who they are. */
export interface Principal {
  readonly source: Source;
  /** The account, if a backend holds it. */
  readonly account?: Account;
  readonly claims: Claims;
}

export const sourceNameOf = ({ backend, ticket }: Pick<Owner, 'backend' | 'ticket'>): string =>
  backend === undefined ? `tickets.${ticket}` : `backends.${backend}`;

/** The sources of one configuration. */
export class Sources {
  readonly all: readonly Source[];
  /** The sources by name, and then by realm. */
  readonly #named = new Map<string, Map<string, Source>>();

  /** Configured backends that are missing from `backends` are left out. */
  constructor(config: Pick<Config, 'backends' | 'tickets' | 'routes'>, backends: ReadonlyMap<string, Backend>) {
    const all: Source[] = [];
    const usedRealms = realmsByBackend(config);
    for (const [name, backend] of backends) {
      const id = config.backends.get(name)?.id;
      const realms = backend.hasRealms ? [...(usedRealms.get(name) ?? [])] : [''];
      for (const realm of realms) {
        const label = (id ?? name) + (realms.length > 1 ? `/${realm}` : '');
        all.push({ name: sourceNameOf({ backend: name }), label, id, realm, backend });
      }
    }
    const taken = new Set([...config.backends].map(([name, { id }]) => id ?? name));
    for (const ticket of config.tickets.values()) {
      if (!hasExternalAccounts(ticket)) continue;
      const label = ticket.id ?? (taken.has(ticket.name) ? `ticket:${ticket.name}` : ticket.name);
      const name = sourceNameOf({ ticket: ticket.name });
      for (const oidc of ticket.oidc ?? [undefined]) {
        const id = oidc?.id ?? ticket.id;
        all.push({ name, label: oidc?.id ?? oidc?.name ?? label, id, realm: oidc?.name ?? '', ticket, oidc });
      }
    }
    this.all = all;
    for (const source of all) getOrCreate(this.#named, source.name, () => new Map()).set(source.realm, source);
  }

  /** Returns a backend's source. The configuration must use the backend with this `realm`. */
  ofBackend(backend: Backend, realm: string): Source {
    return this.#get(sourceNameOf({ backend: backend.name }), backend.hasRealms ? realm.normalize('NFC') : '');
  }

  /** Returns the source of one of a ticket's providers. Without `oidc`, it returns that of the ticket's external page. */
  ofTicket(ticket: TicketConfig, oidc?: OidcConfig): Source {
    return this.#get(sourceNameOf({ ticket: ticket.name }), oidc?.name ?? '');
  }

  /** Returns the sources of that name. There is one for each realm or provider. */
  named(name: string): Source[] {
    return [...(this.#named.get(name)?.values() ?? [])];
  }

  #get(name: string, realm: string): Source {
    const source = this.#named.get(name)?.get(realm);
    if (source === undefined) throw new RangeError(`${name} is no source of accounts in this configuration.`);
    return source;
  }
}

function realmsByBackend({ routes, tickets }: Pick<Config, 'tickets' | 'routes'>): Map<string, Set<string>> {
  const realms = new Map<string, Set<string>>();
  const note = (backends: readonly string[], realm: string): void => {
    for (const name of backends) getOrCreate(realms, name, () => new Set<string>()).add(realm.normalize('NFC'));
  };
  for (const { auth } of routes) if (auth !== 'none') note(auth.backends, auth.realm);
  for (const { login = [], realm } of tickets.values()) note(login, realm);
  return realms;
}
