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
  /** For how long one may go unused. */
  readonly idle?: number;
  /** In place of those two, for someone who chooses "Stay signed in". */
  readonly remember?: number;
  /** The backends of the built-in page. */
  readonly login?: readonly string[];
  /** For the htdigest backends in `login`. */
  readonly realm: string;
  /** Where people sign in for all of the ticket's hosts, and where invitations and reset links lead. */
  readonly origin?: string;
  /** An external page: an absolute URL, or a path on the host of the request. */
  readonly authUrl?: string;
  /** Never empty. */
  readonly oidc?: readonly OidcConfig[];
  /** Any of them verifies a hand-off. Empty for a ticket that takes none. */
  readonly keys: readonly string[];
  readonly formats: readonly ('jwt' | 'crypt')[];
  /** Whether the codes before and after the current one are refused. */
  readonly exactCodes?: boolean;
  /** Whether ending one's other sessions falls under the five-minute rule. */
  readonly confirmToEnd?: boolean;
  /** Any of these values in a hand-off counts as two factors. */
  readonly secondFactor?: Assurance;
  /** Who may open the admin pages. Without it, there are none. */
  readonly admins?: Requirement;
}

export interface OidcConfig {
  /** Unique within its ticket. One provider may have none. */
  readonly name?: string;
  readonly label: string;
  readonly id?: string;
  /** As a URL is normalised. With `oauth2` and no issuer, it is the address of the token endpoint. */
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
  /** The groups in its `allow`, and in a `require` beside its ticket. */
  readonly namedGroups: ReadonlySet<string>;
  readonly claims: Readonly<Record<'user' | 'name' | 'email' | 'emailVerified', string>> & {
    readonly groups: string | false;
    readonly domain?: string;
  };
  /** Where none was written, those whom the auth blocks with this ticket name. */
  readonly allow: 'anyone' | Readonly<Record<'domains' | 'groups' | 'users', readonly string[]>>;
  readonly origin?: string;
  /** How long the provider's word on a session counts before it is asked again. */
  readonly recheck?: number;
  /** How long ago the person may have proved themselves at the provider. */
  readonly maxAge?: number;
  /** Any of these values in an ID token counts as two factors. */
  readonly secondFactor?: Assurance;
  /** How much longer that word counts for an API token. Without it, the ticket's timeout. */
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
  /** The `-sess` form. */
  readonly session: boolean;
}

/** An auth block. Routes that name one policy share one object. */
export interface PolicyConfig {
  /** For people, such as `policies.staff` or `routes[2].auth`. */
  readonly label: string;
  readonly line?: number;
  readonly methods: readonly ('basic' | 'digest')[];
  /** Keys of `backends`; the first that knows a name decides. */
  readonly backends: readonly string[];
  readonly realm: string;
  readonly require: Requirement;
  /** Undefined leaves the choice to what the backend's users can answer. */
  readonly algorithms?: readonly DigestOffer[];
  readonly userhash: boolean;
  readonly allowFrom: readonly Network[];
  readonly preflight: boolean;
  readonly ticket?: TicketConfig;
  /** Beside a ticket, the Authorization header comes first (0), comes second (1) or is ignored (2). */
  readonly override: 0 | 1 | 2;
  readonly anonymous: boolean;
  readonly tokens: boolean;
  readonly shares: boolean;
  readonly secondFactor: boolean;
}
