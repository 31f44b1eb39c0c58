import { resolve } from 'node:path';
import type { z } from 'zod';
import { section, text } from '../../config/values.ts';
import { LIMITS } from '../../limits.ts';
import type { Backend } from '../backend.ts';
import type { BackendModule } from '../module.ts';
import type { FileBackendParts } from './file-backend.ts';
import { groupFormat } from './group-file.ts';
import type { Users } from './users.ts';
import { type FileFormat, WatchedFile } from './watched-file.ts';

const schema = section({
  file: text.describe('The password file. It is read again when it changes.'),
  groupFile: text.optional().describe('A group file, with lines such as "ops: ann bob".'),
});

export type FileBackendModule = BackendModule<typeof schema, z.output<typeof schema>>;

/** The module of a backend that reads a password file in `format`, and a group file. */
export function fileBackendModule<Index extends Users>(
  format: FileFormat<Index>,
  BackendClass: new (parts: FileBackendParts<Index>) => Backend,
): FileBackendModule {
  return {
    description: 'The format of the password file.',
    schema,
    files: { file: LIMITS.passwordFileBytes, groupFile: LIMITS.passwordFileBytes },
    groups: { key: 'groupFile', described: 'a groupFile' },
    secretFiles: ({ file, groupFile }) => [file, groupFile],
    resolve: ({ file, groupFile }, baseDir) => ({
      file: resolve(baseDir, file),
      groupFile: groupFile && resolve(baseDir, groupFile),
    }),

    async open(name, config, { log, clock, verifier }) {
      const watch = <Content>(path: string, format: FileFormat<Content>): Promise<WatchedFile<Content>> =>
        WatchedFile.open({ path, format, log, clock });

      const groups = config.groupFile === undefined ? undefined : await watch(config.groupFile, groupFormat);
      try {
        return new BackendClass({ name, groups, verifier, passwords: await watch(config.file, format) });
      } catch (error) {
        groups?.close();
        throw error;
      }
    },
  };
}
