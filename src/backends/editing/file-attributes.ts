import { loadLock } from './lock.ts';

/** The kernel computes these from the content. */
const OF_CONTENT = /^security\.(?:ima|evm)$/;
const ACL = 'system.posix_acl_access';

/** Gives a new file the extended attributes of the one that it replaces. Its ACL and its SELinux label are among them. */
export function copyAttributes(from: number, to: number): void {
  const native = loadLock();
  const namesOf = (fd: number): string[] => {
    try {
      return native.listAttrsSync(fd).filter((name) => !OF_CONTENT.test(name));
    } catch {
      // The file system has none.
      return [];
    }
  };
  const [wanted, present] = [namesOf(from), namesOf(to)];
  // The folder's default ACL would open the file to more users than before.
  if (present.includes(ACL) && !wanted.includes(ACL)) native.removeAttrSync(to, ACL);
  for (const name of wanted) {
    const value = native.getAttrSync(from, name);
    if (value && !(present.includes(name) && native.getAttrSync(to, name)?.equals(value)))
      native.setAttrSync(to, name, value);
  }
}
