import type { ApiToken, Session, Share } from '../../state/record-types.ts';
import type { Factor } from '../factors/record.ts';
import type { Source } from '../sources.ts';

export interface AccountName {
  readonly source: Source;
  readonly user: string;
}

/** An account that was locked by hand, in its file or its directory, also counts as `disabled`. */
export type PersonState = 'active' | 'invited' | 'disabled';

/** What a list shows of someone. For an external account, these are the claims of the latest sign-in. */
export interface PersonSummary extends AccountName {
  readonly state: PersonState;
  readonly name?: string;
  readonly email?: string;
  readonly groups: readonly string[];
}

export interface Person extends PersonSummary {
  /** False if the source cannot be asked and the gateway has no record of the name. The account may then not exist. */
  readonly isKnown: boolean;
  /** When the gateway marked the account as disabled. */
  readonly disabledAt?: number;
  /** Undefined while the gateway cannot tell which factors the account has. */
  readonly factors: readonly Factor[] | undefined;
  /** The sessions, the tokens and the share links are each listed newest first. */
  readonly sessions: readonly Session[];
  readonly tokens: readonly ApiToken[];
  readonly shares: readonly Share[];
}

/** An omitted field stays unchanged. An empty string removes the full name or the e-mail address. */
export interface PersonDetails {
  readonly groups?: readonly string[];
  readonly name?: string;
  readonly email?: string;
}
