import { TicketgateError } from '../../errors.ts';
import { decodeText } from '../../text/decode.ts';
import { contentLines } from '../lines.ts';
import { AccountLines, type FileAccount, type NewSecret } from './account-edits.ts';
import { changeFile } from './change-file.ts';
import { groupsOf, setGroups } from './group-edits.ts';

export type Action =
  | {
      readonly kind: 'add';
      readonly secret: NewSecret | undefined;
      readonly groups: readonly string[];
      readonly isFirst?: boolean;
    }
  /** If `replaces` is given, the password is changed only if the stored secret still equals it. */
  | { readonly kind: 'set-password'; readonly secret: NewSecret; readonly replaces: string | undefined }
  | { readonly kind: 'set-groups'; readonly groups: readonly string[] }
  | { readonly kind: 'remove'; readonly keepsGroups?: boolean }
  | { readonly kind: 'lock' | 'unlock' | 'leave-groups' };

/** Plain data, because it may be sent to a thread. */
export interface AccountChange {
  readonly file: string;
  readonly groupFile: string | undefined;
  readonly account: FileAccount;
  readonly action: Action;
  /** How long to wait for each lock, in milliseconds. */
  readonly patience: number;
}

export const notPresentPassword = (): TicketgateError =>
  new TicketgateError('wrong-password', 'That is not the present password.');

/**
 * Makes one change while holding the password file's lock. The group file is always written first. A crash between the
 * two writes can leave a user without groups, or a group member without an account. It can never let a new user inherit
 * the groups of an earlier one.
 */
export async function changeAccount({ file, groupFile, account, action, patience }: AccountChange): Promise<void> {
  const { user } = account;
  const editGroups = async (edit: (bytes: Buffer) => Buffer): Promise<void> => {
    if (groupFile !== undefined) await changeFile(groupFile, { patience }, (bytes) => ({ bytes: edit(bytes) }));
  };
  const giveGroups = (groups: readonly string[]): Promise<void> =>
    editGroups((bytes) => setGroups(bytes, user, groups));
  let hasGroupsTooEarly = false;

  async function edit(bytes: Buffer): Promise<Buffer> {
    if (action.kind === 'leave-groups') return giveGroups([]).then(() => bytes);
    const lines = new AccountLines(bytes, account);
    const { exists, otherRealm } = lines;
    if (action.kind === 'add' && exists) throw new TicketgateError('user-exists', `There is already a user ${user}.`);
    if (action.kind !== 'add' && !exists) throw new TicketgateError('unknown-user', `There is no user ${user}.`);
    switch (action.kind) {
      case 'add': {
        if (action.isFirst && !contentLines(decodeText(bytes).text).next().done)
          throw new TicketgateError('user-exists', `${file} has an entry already.`);
        const added = action.secret ? lines.setSecret(action.secret) : lines.invite();
        await editGroups((before) => {
          if (otherRealm !== undefined) return requireSameGroups(before, user, action.groups, otherRealm);
          const after = setGroups(before, user, action.groups);
          // Roll back only if this edit changed the groups. Unchanged ones may belong to a namesake in another password
          // file.
          hasGroupsTooEarly = !after.equals(before);
          return after;
        });
        return added;
      }
      case 'set-password':
        if (action.replaces !== undefined && !lines.holds(action.replaces)) throw notPresentPassword();
        return lines.setSecret(action.secret);
      case 'set-groups':
        await giveGroups(action.groups);
        return bytes;
      case 'remove':
        if (otherRealm === undefined && !action.keepsGroups) await giveGroups([]);
        return lines.remove();
      default:
        return lines[action.kind]();
    }
  }

  try {
    await changeFile(file, { patience }, async (bytes) => ({ bytes: await edit(bytes) }));
  } catch (error) {
    // A failed rollback is ignored, so that the original error is reported.
    if (hasGroupsTooEarly) await giveGroups([]).catch(() => undefined);
    throw error;
  }
}

/** A group file has no realms, so the new account must get the same groups as its namesake in another realm. */
function requireSameGroups(bytes: Buffer, user: string, wanted: readonly string[], realm: string): Buffer {
  const present = groupsOf(bytes, user);
  if (present.length === wanted.length && present.every((group) => wanted.includes(group))) return bytes;
  const message =
    `The realm ${realm} also has a user ${user}, and a group file cannot tell the two apart. ` +
    `Give the same groups (${present.join(', ') || 'none'}), or choose another name.`;
  throw new TicketgateError('shared-groups', message);
}
