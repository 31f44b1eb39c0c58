import { sameSecret } from '../../passwords/compare.ts';
import { digestForms } from '../../passwords/forms.ts';
import { type PlainLine, parsePlain } from '../file/password-lines.ts';
import { type DigestUsers, firstSecrets, withoutRealms } from '../file/users.ts';
import type { FileFormat } from '../file/watched-file.ts';

export const plainFormat: FileFormat<DigestUsers> = {
  label: 'password file',
  withoutTruncatedPart: (line) => line.replace(/:.*/s, ':'),
  *index(source, warn) {
    const passwords = yield* firstSecrets<PlainLine>(parsePlain(source), warn, (line) => line.password);
    return {
      ...withoutRealms(passwords),
      check({ user, password }) {
        const stored = passwords.get(user);
        return sameSecret(password.normalize('NFC'), (stored ?? '').normalize('NFC')) && stored !== undefined;
      },
      allAnswer: () => true,
      ha1(user, realm, algorithm) {
        const stored = passwords.get(user);
        const forms = digestForms(algorithm, user, realm, stored ?? '');
        return stored === undefined ? [] : forms;
      },
    };
  },
};
