import type { Lane } from '../../state/events.ts';
import type { Principal, Source } from '../sources.ts';
import type { Actor } from './actor.ts';

/**
 * Each lane has its own limit, so the events that any visitor can cause must stay out of `changes`. A new kind needs a
 * text in portal/account/event-table.ts.
 */
const LANE_OF_KIND = {
  'signed-in': 'sign-ins',
  confirmed: 'sign-ins',
  'signed-out': 'sign-ins',
  'sign-in-failed': 'failures',
  'reset-requested': 'failures',
  'password-changed': 'changes',
  'password-reset': 'changes',
  invited: 'changes',
  added: 'changes',
  changed: 'changes',
  disabled: 'changes',
  enabled: 'changes',
  removed: 'changes',
  'factor-added': 'changes',
  'factor-renamed': 'changes',
  'factor-removed': 'changes',
  'factors-reset': 'changes',
  'recovery-codes-renewed': 'changes',
  'recovery-code-used': 'changes',
  'enrolment-reopened': 'changes',
  'token-created': 'changes',
  'token-revoked': 'changes',
  'share-created': 'changes',
  'share-revoked': 'changes',
  'sessions-ended': 'changes',
} as const satisfies Record<string, Lane>;

export type EventKind = keyof typeof LANE_OF_KIND;

export const isEventKind = (text: string): text is EventKind => Object.hasOwn(LANE_OF_KIND, text);

export const EVENT_KINDS: readonly EventKind[] = Object.keys(LANE_OF_KIND).filter(isEventKind);

export function laneOf({ kind, user, actor }: Pick<AccountEvent, 'kind' | 'user' | 'actor'>): Lane {
  if (actor.type === 'visitor' && user === undefined) return 'unknown-names';
  return kind === 'reset-requested' && actor.type !== 'visitor' ? 'changes' : LANE_OF_KIND[kind];
}

/** How someone signed in or tried to. In an event about a second factor, it is the kind of that factor. */
export type Means = 'password' | 'basic' | 'digest' | 'app' | 'recovery-code' | 'passkey' | 'provider' | 'hand-off';

export interface NewEvent {
  readonly kind: EventKind;
  /**
   * Leave out `user` if the source does not know the name, because it may be a password that was typed into the wrong
   * field.
   */
  readonly account: Principal | { readonly source: Source; readonly user?: string };
  readonly actor: Actor;
  readonly means?: Means;
  /** Text that is shown untranslated, such as a token's label or a list of groups. It must not contain a secret. */
  readonly detail?: string;
  /** The name of the ticket that the event concerns. It distinguishes two sites that share a source. */
  readonly ticket?: string;
  /** Marks the `password-reset` of someone who accepts an invitation. */
  readonly isFirstPassword?: true;
}

/** An event as queries return it, and as it is passed to `log.events`. */
export interface AccountEvent extends Pick<NewEvent, 'kind' | 'actor' | 'means' | 'detail' | 'isFirstPassword'> {
  readonly id: string;
  readonly time: number;
  /** Undefined if the name is unknown, or if the event concerns everyone. */
  readonly user: string | undefined;
  /** The label that the source had at the time. */
  readonly source: string;
}

/** Returns an event as `log.events` and `events --json` print it. */
export function publicForm({ time, kind, user, source, means, detail, actor }: AccountEvent): Record<string, unknown> {
  const { address, ...by } = actor;
  return { time: new Date(time).toISOString(), kind, user, source, means, detail, address, by };
}
