import { parseDn } from '../../text/dn.ts';
import type { AuthBlock, PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';
import type { WarningCode } from './codes.ts';
import { QUOTE } from './stray-characters.ts';

type Kind = 'user' | 'group';

const ORDINARY = /^[\w.@-]*$/;
const QUOTED = new RegExp(`^${QUOTE.source}.*${QUOTE.source}$|^["“„«]|["”»]$`, 'su');
const NEXT_RULE = /[\s,;&+|](?:user|group)\s*=/;
const SEPARATORS = /(?:[\s,;]|&&|\b(?:or|and)\b(?=\s))+/i;

/** Warns of a name in `require` that was meant as several, or that stands in quotes. Either matches nobody. */
export function checkRequiredNames(partial: PartialConfig, report: Report): void {
  for (const block of partial.authBlocks) {
    const { require } = block.value;
    const check = (kind: Kind, name: string): void => {
      const mistake = mistakeInName(kind, name, require?.isList, () => hasOnlyFiles(block, partial));
      if (mistake) report.warn(mistake.code, [...block.at, 'require'], mistake.message);
    };
    for (const name of require?.users ?? []) check('user', name);
    for (const name of require?.groups ?? []) check('group', name);
  }
}

export function mistakeInName(
  kind: Kind,
  name: string,
  isListItem: boolean | undefined,
  isFromFiles: () => boolean,
): { code: WarningCode; message: string } | undefined {
  if (ORDINARY.test(name)) return undefined;
  if (NEXT_RULE.test(name)) {
    const cure = isListItem ? 'give each rule an item of its own' : 'join the rules with |';
    return { code: 'require-list', message: `"${name}" is read as one name; ${cure}, and any one of them admits` };
  }
  if (QUOTED.test(name)) {
    const bare = name.replace(new RegExp(QUOTE, 'gu'), '');
    return { code: 'require-quotes', message: `the quotes count as a part of the name; write "${kind}=${bare}"` };
  }
  if (name !== name.trim()) {
    const message = `the spaces around "${name.trim()}" count as a part of the name in a list; remove them`;
    return { code: 'stray-character', message };
  }
  if (isListItem) return undefined;
  // A space does not always separate two names: `Cy Roe` is one person, and a directory has groups such as `domain admins`.
  const hasWords = /\s/.test(name) && !/\p{Lu}/u.test(name) && (kind === 'user' || isFromFiles());
  if (parseDn(name) || !(hasWords || /[,;]/.test(name))) return undefined;
  const names = name.split(hasWords ? SEPARATORS : /\s*[,;]\s*/).filter((part) => part !== '');
  const rules = names.map((part) => `${kind}=${part}`).join('|');
  return { code: 'require-list', message: `is read as one ${kind}, not as a list; write "${rules}"` };
}

function hasOnlyFiles({ value }: AuthBlock, { tickets, backends }: PartialConfig): boolean {
  const login = value.ticket === undefined ? [] : tickets.get(value.ticket)?.value.login;
  const isFile = (name: string) => !backends.get(name)?.definition?.isDirectory;
  if (tickets.get(value.ticket ?? '')?.written.has('oidc')) return false;
  return login !== undefined && [...(value.backend ?? []), ...login].every(isFile);
}
