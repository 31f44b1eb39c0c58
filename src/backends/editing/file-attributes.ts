import { loadLock } from './lock.ts';

/** The kernel computes these attributes from the file's content, so they are not copied. */
const OF_CONTENT = /^security\.(?:ima|evm)$/;
const ACL = 'system.posix_acl_access';

/** Copies a file's extended attributes, including its ACL and its SELinux label, to the file that replaces it. */
export function copyAttributes(from: number, to: number): void {
  const native = loadLock();
  const namesOf = (fd: number): string[] => {
    try {
      return native.listAttrsSync(fd).filter((name) => !OF_CONTENT.test(name));
    } catch {
      // The file system does not support extended attributes.
      return [];
    }
  };
  const [wanted, present] = [namesOf(from), namesOf(to)];
  // An ACL inherited from the folder would open the file to more users than before.
  if (present.includes(ACL) && !wanted.includes(ACL)) native.removeAttrSync(to, ACL);
  for (const name of wanted) {
    const value = native.getAttrSync(from, name);
    if (value && !(present.includes(name) && native.getAttrSync(to, name)?.equals(value)))
      native.setAttrSync(to, name, value);
  }
}
