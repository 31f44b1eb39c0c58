import { sameSecret } from '../../passwords/compare.ts';
import { digestForms } from '../../passwords/forms.ts';
import { type PlainLine, parsePlain } from '../file/password-lines.ts';
import { type DigestUsers, type FlatUsers, firstSecrets, namesIn, withoutRealms } from '../file/users.ts';
import type { FileFormat } from '../file/watched-file.ts';

export const plainFormat: FileFormat<DigestUsers & FlatUsers> = {
  label: 'password file',
  withoutTruncatedPart: (line) => line.replace(/:.*/s, ':'),
  changedNames: namesIn,
  *index(source, warn, earlier) {
    const lines = parsePlain(source, earlier?.names);
    const passwords = yield* firstSecrets<PlainLine>(lines, warn, (line) => line.password, earlier);
    return {
      ...withoutRealms(passwords),
      check({ user, password }) {
        const stored = passwords.get(user);
        return sameSecret(password.normalize('NFC'), (stored ?? '').normalize('NFC')) && stored !== undefined;
      },
      allSupport: () => true,
      ha1(user, realm, algorithm) {
        const stored = passwords.get(user);
        const forms = digestForms(algorithm, user, realm, stored ?? '');
        return stored === undefined ? [] : forms;
      },
    };
  },
};
