import { checkEditable, editFile } from '../../backends/editing/edit-file.ts';
import { removeDigests, setDigests } from '../../backends/editing/htdigest-edits.ts';
import { DIGEST_ALGORITHMS, type DigestAlgorithm } from '../../passwords/digest-algorithms.ts';
import { DIGEST_MD5_WEAKNESS } from '../../passwords/weakness.ts';
import { say, usage } from '../output.ts';
import { checkName, reportBackup } from './file-edit-warnings.ts';
import { readPassword } from './password-input.ts';

interface Flags {
  readonly c?: boolean;
  readonly i?: boolean;
  readonly D?: boolean;
  readonly algorithm?: string;
}

/** Every failure exits with 1, as with Apache's htdigest. */
export async function htdigest(file: string, realm: string, user: string, flags: Flags): Promise<void> {
  if (flags.D && (flags.c || flags.algorithm !== undefined)) {
    return usage("-D deletes all of the user's lines in the realm, and takes neither -c nor --algorithm.");
  }
  const asked = flags.algorithm?.split(',').map(algorithmNamed) ?? [];
  checkName(user);
  checkName(realm, 'realm');
  const target = { file, type: 'htdigest', create: flags.c === true } as const;
  const who = `user ${user} in realm ${realm}`;
  if (flags.D) {
    const { found } = await editFile(target, (bytes) => removeDigests(bytes, { user, realm }));
    return say(found ? `Deleting ${who}` : `There is no ${who}`);
  }

  if (!flags.i) await checkEditable(target);
  const password = await readPassword('new', flags.i);
  const { found, backup, algorithms } = await editFile(target, (bytes) =>
    setDigests(bytes, { user, realm }, password, asked),
  );
  reportBackup(backup);
  if (algorithms.includes('MD5')) say(`Warning: ${DIGEST_MD5_WEAKNESS}; see --algorithm.`);
  say(`${found ? 'Changing password for' : 'Adding'} ${who} (${algorithms.join(', ')})`);
}

function algorithmNamed(name: string): DigestAlgorithm {
  const found = DIGEST_ALGORITHMS.find((algorithm) => algorithm === name.trim().toUpperCase());
  if (found) return found;
  return usage(`There is no algorithm "${name}"; use ${DIGEST_ALGORITHMS.join(', ')}.`);
}
