// modules.test.js copies this folder to src/backends/, where its imports resolve.
import { sameSecret } from '../../passwords/compare.ts';
import { FileBackend } from '../file/file-backend.ts';
import { fileBackendModule } from '../file/module.ts';
import { type Users, withoutRealms } from '../file/users.ts';
import type { FileFormat } from '../file/watched-file.ts';

/** Each line has a name, a tab and a password. */
const format: FileFormat<Users> = {
  label: 'password file',
  withoutTruncatedPart: (line) => line.replace(/\t.*/s, ''),
  *index(source) {
    const passwords = new Map<string, string | undefined>();
    for (const line of source.split('\n')) {
      const [user, password] = line.split('\t');
      if (user) passwords.set(user, password);
      yield;
    }
    return {
      ...withoutRealms(passwords),
      check({ user, password }) {
        const stored = passwords.get(user);
        return sameSecret(password, stored ?? '') && stored !== undefined;
      },
    };
  },
};

export const tabs = fileBackendModule(format, FileBackend);
