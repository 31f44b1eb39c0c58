import { resolve } from 'node:path';
import { z } from 'zod';
import { section, text } from '../../config/values.ts';
import { LIMITS } from '../../limits.ts';
import { exactVerifier } from '../../passwords/exact.ts';
import type { Backend } from '../backend.ts';
import type { FileType } from '../editing/account-edits.ts';
import { Histories } from '../history.ts';
import type { BackendModule } from '../module.ts';
import type { FileBackendParts } from './file-backend.ts';
import { FileEditor } from './file-editor.ts';
import { FileHistory } from './file-history.ts';
import { groupFormat } from './group-file.ts';
import { inheritSamples } from './sample.ts';
import type { Users } from './users.ts';
import { type Earlier, type FileFormat, WatchedFile } from './watched-file.ts';

const schema = section({
  file: text.describe('The password file. It is read again when it changes.'),
  groupFile: text.optional().describe('A group file, with lines such as "ops: ann bob".'),
  writable: z
    .boolean()
    .default(false)
    .describe("Lets the gateway's pages change the password file and the group file."),
  exactPasswords: z.boolean().optional().describe('Refuses a password of which its hash would read only a part.'),
});

export type FileBackendModule = BackendModule<typeof schema, z.output<typeof schema>>;

/**
 * Creates the module of a backend that reads a password file in `format`, and a group file. Without `editedAs`, the
 * backend is read-only.
 */
export function fileBackendModule<Index extends Users>(
  format: FileFormat<Index>,
  BackendClass: new (parts: FileBackendParts<Index>) => Backend,
  editedAs?: FileType,
): FileBackendModule {
  return {
    description: 'The format of the password file.',
    schema,
    files: { file: LIMITS.passwordFileBytes, groupFile: LIMITS.passwordFileBytes },
    groups: { key: 'groupFile', described: 'a groupFile' },
    secretFiles: ({ file, groupFile }) => [file, groupFile],
    check({ at, value }, _name, { written, stateFolder }, report) {
      if (!value.writable || !written.has('state') || stateFolder !== undefined) return;
      report.warn(
        'unshared-files',
        [...at, 'writable'],
        'with Redis, several nodes may serve this site, and writable cannot work if each has its own copy of the files: ' +
          'a change would reach only one; if there is one node, or all mount the same files, add unshared-files to silence',
      );
    },
    resolve: ({ file, groupFile, ...others }, baseDir) => ({
      ...others,
      file: resolve(baseDir, file),
      groupFile: groupFile && resolve(baseDir, groupFile),
    }),

    async open(name, { type, file, groupFile, writable = false, exactPasswords }, deps) {
      const { log, clock, verifier, routes, histories = new Histories() } = deps;
      const history = histories.open(`${type} ${file}`, FileHistory, clock);
      async function inspect(users: Index, realPath: string, earlier: Earlier<Users> | undefined): Promise<void> {
        if (earlier) inheritSamples(users, earlier);
        const removed = await history.observe({ users, realPath }, clock(), earlier);
        if (removed.count > 0) log.info({ file, ...removed }, 'users are missing from the file');
      }

      const groups =
        groupFile === undefined
          ? undefined
          : await WatchedFile.open({ path: groupFile, format: groupFormat, log, clock });
      try {
        const passwords = await WatchedFile.open<Index>({ path: file, format, log, clock, inspect });
        const hasRealms = format.hasRealms === true;
        for (const watched of groups ? [groups, passwords] : [passwords]) {
          if (writable || watched.hasJournal)
            await (await import('../editing/prepare-file.ts')).prepareFile(watched, writable, deps);
        }
        const editor =
          editedAs && new FileEditor({ name, type: editedAs, writable, passwords, groups, verifier, routes });
        const checker = exactPasswords ? exactVerifier(verifier) : verifier;
        return new BackendClass({ name, type, hasRealms, history, groups, verifier: checker, passwords, editor });
      } catch (error) {
        groups?.close();
        throw error;
      }
    },
  };
}
