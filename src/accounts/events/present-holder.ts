import type { StoredEvent } from './stored-event.ts';

/** What is known about the current holder of a user name. Entries are given as keyed hashes. */
export interface Holder {
  readonly entry: string | undefined;
  /** Whether an entry changes with the password, as a line of a file does. */
  readonly hashesPasswords: boolean;
  /** Entries that this process has seen replaced by a new password. */
  readonly replaced: readonly string[];
  /** When this process last saw the name removed from its source. */
  readonly removedAt: number;
}

/**
 * Takes the events of one user name, newest first, and returns those of the name's current holder. In a password file, a
 * new password looks the same as a new person. The list therefore stops at the first event with a different entry, unless
 * a known password change explains the difference.
 */
export function ofPresentHolder(events: readonly StoredEvent[], holder: Holder): StoredEvent[] {
  let { entry } = holder;
  /** How many events certainly belong to the present holder. An event without an entry may be either holder's. */
  let certain = 0;
  for (const [index, event] of events.entries()) {
    if (event.kind === 'removed' || event.time <= holder.removedAt) return events.slice(0, index);
    if (event.entry !== undefined) {
      if (event.entry !== (entry ?? event.entry) && !holder.replaced.includes(event.entry))
        return events.slice(0, certain);
      entry = event.entry;
      certain = index + 1;
    }
    if (event.kind === 'added' || event.kind === 'invited') return events.slice(0, index + 1);
    if (holder.hashesPasswords && isNewPassword(event)) entry = undefined;
  }
  return [...events];
}

const isNewPassword = ({ kind }: StoredEvent): boolean => kind === 'password-changed' || kind === 'password-reset';
