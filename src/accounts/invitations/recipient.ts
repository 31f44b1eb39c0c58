import { setTimeout as sleep } from 'node:timers/promises';
import type { Account, Backend } from '../../backends/backend.ts';
import { cleanName } from '../../backends/lines.ts';
import type { AccountName } from '../people/person.ts';
import type { Roster } from '../people/roster.ts';

const POLL_MS = 25;
const MAX_POLLS = 80;

/** An account as it is when a link is made or used, or a mail is written. */
export interface Recipient extends AccountName {
  /** `unusable` is a line that is broken, or that was locked by hand. */
  readonly state: 'active' | 'invited' | 'disabled' | 'unusable' | 'missing';
  /** Present for someone who has a password, unless their line is locked. */
  readonly account: Account | undefined;
  readonly name: string | undefined;
  readonly email: string | undefined;
}

/** Looks an account up, ignoring cached answers from before `now`. Throws an OutageError while the source is unavailable. */
export async function findRecipient(
  { source, user: written }: AccountName,
  roster: Roster,
  now: number,
): Promise<Recipient> {
  const { backend, realm } = source;
  const typed = cleanName(written);
  await roster.read();
  const account = backend?.canConfirm ? await backend.lookup(typed, realm, { created: now }) : undefined;
  const user = account?.user ?? typed;
  const line = backend?.editor?.entry?.(user, realm)?.state;
  const { name, email } = (line ? roster.profileOf(source, user, account ?? 'locked') : account) ?? {};
  const found = { source, user, account, name, email };
  if (roster.isDisabled(source, user)) return { ...found, state: 'disabled' };
  if (account) return { ...found, state: 'active' };
  if (line === undefined) return { ...found, state: 'missing' };
  return { ...found, state: line === 'invited' ? line : 'unusable' };
}

/** Waits for a file's next poll, since a command or another worker may have written it a moment ago. */
export async function catchUp(backend: Backend | undefined, now: number): Promise<void> {
  if (!backend?.announcesChanges) return;
  for (let polls = 0; backend.currentAt < now && polls < MAX_POLLS; polls++) await sleep(POLL_MS);
}
