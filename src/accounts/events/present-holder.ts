import type { StoredEvent } from './stored-event.ts';

/** What is known of whoever holds a name now. Entries are keyed hashes. */
export interface Holder {
  readonly entry: string | undefined;
  /** Whether an entry changes with the password, as a line of a file does. */
  readonly hashesPasswords: boolean;
  /** Entries that this process has seen replaced by a new password. */
  readonly replaced: readonly string[];
  /** When this process last saw the name leave its source. */
  readonly removedAt: number;
}

/**
 * Takes the events of one name, newest first, and returns those of its present holder. In a password file, a new
 * password and a new person look alike, so the list ends at another entry unless a change of password is known to lie
 * in between.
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
