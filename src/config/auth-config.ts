import type { CookieOptions } from '../http/cookies.ts';
import type { Network } from '../http/networks.ts';
import type { DigestAlgorithm } from '../passwords/digest-algorithms.ts';
import type { Requirement } from './requirement.ts';

/** Values of the claims `amr` and `acr`, by which a provider or an external page says how someone has signed in. */
export type Assurance = Readonly<Record<'amr' | 'acr', readonly string[]>>;

export interface TicketConfig {
  readonly name: string;
  readonly line?: number;
  readonly id?: string;
  readonly cookie: string;
  readonly cookieOptions: CookieOptions;
  /** How long a session lasts. */
  readonly timeout: number;
  /** How long a session may go unused. */
  readonly idle?: number;
  /** Replaces `timeout` and `idle` for someone who chooses "Stay signed in". */
  readonly remember?: number;
  /** The backends against which the built-in login page checks passwords. */
  readonly login?: readonly string[];
  /** The realm of the htdigest backends in `login`. */
  readonly realm: string;
  /** Where people sign in for all of the ticket's hosts, and where invitations and reset links lead. */
  readonly origin?: string;
  /** An external page: an absolute URL, or a path on the host of the request. */
  readonly authUrl?: string;
  /** The providers. The list is never empty. */
  readonly oidc?: readonly OidcConfig[];
  /** A hand-off may be signed with any of these keys. The list is empty for a ticket that takes no hand-offs. */
  readonly keys: readonly string[];
  readonly formats: readonly ('jwt' | 'crypt')[];
  /** Whether the one-time codes just before and after the current one are refused. */
  readonly exactCodes?: boolean;
  /** Whether users must have signed in within the last five minutes to end their other sessions. */
  readonly confirmToEnd?: boolean;
  /** Any of these values in a hand-off counts as two factors. */
  readonly secondFactor?: Assurance;
  /** Who may open the admin pages. If this is undefined, the ticket has no admin pages. */
  readonly admins?: Requirement;
}

export interface OidcConfig {
  /** The name is unique within the ticket. One of a ticket's providers may have no name. */
  readonly name?: string;
  readonly label: string;
  readonly id?: string;
  /** The issuer as a normalised URL. With `oauth2` and no issuer, it is the address of the token endpoint. */
  readonly issuer: string;
  readonly writtenIssuer?: string;
  readonly oauth2?: OAuth2Config;
  readonly internalUrl?: string;
  readonly clientId: string;
  readonly clientSecret?: string;
  readonly clientAuth?: 'post' | 'basic';
  readonly scopes: readonly string[];
  readonly params: Readonly<Record<string, string>>;
  readonly trustEmail: boolean;
  /**
   * The groups that the configuration mentions: in the provider's `allow`, in the ticket's `admins`, or in the
   * `require` of an auth block that uses the ticket.
   */
  readonly namedGroups: ReadonlySet<string>;
  readonly claims: Readonly<Record<'user' | 'name' | 'email' | 'emailVerified', string>> & {
    readonly groups: string | false;
    readonly domain?: string;
  };
  /** Who may sign in. The default is the users and groups that the ticket's `admins` and auth blocks name. */
  readonly allow: 'anyone' | Readonly<Record<'domains' | 'groups' | 'users', readonly string[]>>;
  readonly origin?: string;
  /** How long a session is trusted before the provider is asked about it again. */
  readonly recheck?: number;
  /** The longest time that may have passed since the user signed in at the provider. */
  readonly maxAge?: number;
  /** Any of these values in an ID token counts as two factors. */
  readonly secondFactor?: Assurance;
  /** How long an API token still works once its owner's recheck is due. The default is the ticket's timeout. */
  readonly tokenGrace?: number;
}

export interface OAuth2Config {
  readonly authorizationUrl: string;
  readonly tokenUrl: string;
  readonly userinfoUrl: string;
  readonly isGitHub: boolean;
}

export interface DigestOffer {
  readonly hash: DigestAlgorithm;
  /** Whether this is the `-sess` form of the algorithm. */
  readonly session: boolean;
}

/** An auth block. Routes that name one policy share one object. */
export interface PolicyConfig {
  /** What messages call the block, such as `policies.staff` or `routes[2].auth`. */
  readonly label: string;
  readonly line?: number;
  readonly methods: readonly ('basic' | 'digest')[];
  /** Names from `backends`. The first backend that knows a user name checks the password. */
  readonly backends: readonly string[];
  readonly realm: string;
  readonly require: Requirement;
  /** If this is undefined, the Digest algorithms are chosen by the hashes that the backend has. */
  readonly algorithms?: readonly DigestOffer[];
  readonly userhash: boolean;
  readonly allowFrom: readonly Network[];
  readonly preflight: boolean;
  readonly ticket?: TicketConfig;
  /**
   * In a block with a ticket, the Authorization header is tried first (0), is tried after the ticket (1) or is ignored (2).
   */
  readonly override: 0 | 1 | 2;
  readonly anonymous: boolean;
  readonly tokens: boolean;
  readonly shares: boolean;
  readonly secondFactor: boolean;
}
