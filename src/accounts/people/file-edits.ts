import type { Backend } from '../../backends/backend.ts';
import type { AccountEditor } from '../../backends/editor.ts';
import { TicketgateError } from '../../errors.ts';
import type { Actor } from '../events/actor.ts';
import type { Source } from '../sources.ts';
import { namesakeIn, readersOf } from './group-files.ts';
import type { AccountName } from './person.ts';

// Decides who may change a password file or a group file, and with which file permissions the change is made.

type FileEditor = Required<AccountEditor>;

export const editsFiles = (editor: AccountEditor | undefined): editor is FileEditor => editor?.add !== undefined;

export const mayEdit = (editor: FileEditor, actor: Actor): boolean => editor.writable || actor.type === 'command';

export function notAFile({ backend, oidc, label }: Source, cure: string): TicketgateError {
  const place = backend ? 'the directory' : oidc ? 'the provider' : 'the external page of';
  return new TicketgateError('not-a-file', `The gateway cannot change the accounts of ${place} ${label}. ${cure}`);
}

/**
 * Returns the file's editor, or throws if the actor may not use it. `cure` is the advice for a source that is not a
 * file.
 */
export function editorFor(source: Source, actor: Actor, cure: string): FileEditor {
  const editor = source.backend?.editor;
  if (!editsFiles(editor)) throw notAFile(source, cure);
  if (mayEdit(editor, actor)) return editor;
  throw new TicketgateError('not-writable', `The backend ${source.label} is not writable. Use "ticketgate users".`);
}

export interface FileEditsDeps {
  readonly backends: ReadonlyMap<string, Backend>;
  /**
   * Runs an edit with the file permissions of the user who ran the command. The rest of the command runs as the gateway's
   * user, to access the store.
   */
  readonly withFileRights?: (edit: () => Promise<void>) => Promise<void>;
}

export class FileEdits {
  readonly #deps: FileEditsDeps;

  constructor(deps: FileEditsDeps) {
    this.#deps = deps;
  }

  edit(edit: () => Promise<void>): Promise<void> {
    return this.#deps.withFileRights?.(edit) ?? edit();
  }

  /** Removes a user from their groups. It skips the group file of `except`, and any group file that a namesake also uses. */
  async leaveGroups(who: AccountName, except?: Backend): Promise<void> {
    const { backends } = this.#deps;
    for (const reader of readersOf(who, backends.values())) {
      const { editor } = reader;
      if (!editsFiles(editor) || reader.groupFile === except?.groupFile || !reader.groupsOf?.(who.user).length)
        continue;
      if (!(await namesakeIn(reader, who, backends.values()))) await this.edit(() => editor.leaveGroups(who.user));
    }
  }
}
