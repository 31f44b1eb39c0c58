import type { Identity, Sharer } from '../accounts/identity.ts';
import type { TicketConfig } from '../config/auth-config.ts';
import type { Eventually } from '../eventually.ts';
import type { GateRequest, SentLink } from '../http/request.ts';
import type { Reason } from '../reasons.ts';

export interface Accepted {
  readonly kind: 'accepted';
  readonly identity: Identity;
  /** Headers for the response, as a flat list of names and values. */
  readonly responseHeaders?: readonly string[];
  /** The password of a session's hand-off, for `passAuthorization`. */
  readonly password?: string;
}

export interface Rejected {
  readonly kind: 'rejected';
  readonly reason: Reason;
  readonly detail?: string;
  /** The user's name, which is set only if a backend knows it. */
  readonly user?: string;
  /** Headers for the response, as a flat list of names and values. */
  readonly headers?: readonly string[];
}

/** A scheme whose credentials come in the Authorization header. It throws if a backend is down. */
export interface HeaderScheme {
  /** Whether an Authorization header's value belongs to this scheme. */
  recognises(header: string): boolean;
  authenticate(request: GateRequest, header: string): Eventually<Accepted | Rejected>;
  /** The WWW-Authenticate values for a request that is refused for `reason`. */
  challenges(reason: Reason): Eventually<readonly string[]>;
}

/** The scheme whose credentials come in a cookie. */
export interface TicketScheme {
  readonly config: TicketConfig;
  authenticate(request: GateRequest): Eventually<Accepted | Rejected>;
}

/** Finds out who created a share link. It does not identify the client that uses the link. */
export interface LinkScheme {
  makerOf(link: SentLink): Eventually<LinkAccepted | Rejected>;
}

export interface LinkAccepted {
  readonly kind: 'accepted';
  /** The link's maker, with the groups that they have now. */
  readonly maker: Identity;
  readonly sharedBy: Sharer;
  /** Records that the link has admitted a request. */
  noteUse(): void;
}

export interface CacheCounts {
  hits: number;
  misses: number;
}

export function rejected(reason: Reason, detail?: string): Rejected {
  return { kind: 'rejected', reason, detail };
}
