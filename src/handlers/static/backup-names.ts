const WORD = 'bak|bk|bkp|backup|old|orig|original|save|saved|sav|prev|previous|new|tmp|temp|copy|rej|sw[a-p]';
const PACKAGING = '(?:dpkg|ucf|ticketgate)-[a-z]+|rpm(?:save|new|orig)|pac(?:save|new|orig)';
const DATE = String.raw`\d{4}[\d._:TZ-]*`;
const MARK = String.raw`(?:[._ -]| - )(?:(?:${WORD}|${PACKAGING}) ?\d*|${DATE})|\.\d+| ?\(\d+\)`;

/** Each pattern removes one backup marker from a name. Its two groups, joined, are the name without the marker. */
const FORMS = [
  String.raw`(.+?)(?:${MARK}|\.~\d+~|[~-]|\.(?:gz|bz2|xz|zst|lz4|br|Z|zip|tar|tgz))()`,
  // The mark may stand before the extension, as in gate.old.yaml.
  String.raw`(.+?)(?:${MARK})(\.[a-z]\w*)`,
  // Emacs and Vim name their working copies like this.
  '#(.+)#()',
  String.raw`\.(.+)\.(?:sw[a-p]|un~)()`,
].map((form) => new RegExp(`^${form}$`, 'is'));

const MAX_NAMES = 32;

/**
 * Lists the names that `name` may be a backup of, by the conventions of editors, package managers, logrotate and people.
 * For `access.log.2.gz` they are `access.log.2` and `access.log`.
 */
export function originalsOf(name: string): string[] {
  const names = new Set([name]);
  for (const longer of names) {
    for (const form of FORMS) {
      const match = form.exec(longer);
      if (match && names.size < MAX_NAMES) names.add(`${match[1]}${match[2]}`);
    }
  }
  return [...names].slice(1).filter((original) => original !== '.' && original !== '..');
}
