import { parseDn } from '../../text/dn.ts';
import type { AuthBlock, PartialConfig } from '../partial-config.ts';
import type { Report } from '../report.ts';
import { QUOTE } from './stray-characters.ts';

type Kind = 'user' | 'group';

const ORDINARY = /^[\w.@-]*$/;
const QUOTED = new RegExp(`^${QUOTE.source}.*${QUOTE.source}$|^["“„«]|["”»]$`, 'su');
const NEXT_RULE = /[\s,;&+](?:user|group)\s*=/;
const SEPARATORS = /(?:[\s,;]|&&|\b(?:or|and)\b(?=\s))+/i;

/** Warns of a name in `require` that was meant as several, or that stands in quotes. Either matches nobody. */
export function checkRequiredNames(partial: PartialConfig, report: Report): void {
  for (const block of partial.authBlocks) {
    const { require } = block.value;
    for (const name of require?.users ?? []) checkName('user', name, block, partial, report);
    for (const name of require?.groups ?? []) checkName('group', name, block, partial, report);
  }
}

function checkName(kind: Kind, name: string, block: AuthBlock, partial: PartialConfig, report: Report): void {
  if (ORDINARY.test(name)) return;
  const at = [...block.at, 'require'];
  if (NEXT_RULE.test(name)) {
    report.warn('require-list', at, `"${name}" is read as one name; join the rules with |, and any one of them admits`);
    return;
  }
  if (QUOTED.test(name)) {
    const bare = name.replace(new RegExp(QUOTE, 'gu'), '');
    report.warn('require-quotes', at, `the quotes count as a part of the name; write "${kind}=${bare}"`);
    return;
  }
  // `Cy Roe` is one person, and a directory has groups such as `domain admins`.
  const hasWords = /\s/.test(name) && !/\p{Lu}/u.test(name) && (kind === 'user' || hasOnlyFiles(block, partial));
  if (parseDn(name) || !(hasWords || /[,;]/.test(name))) return;
  const names = name.split(hasWords ? SEPARATORS : /\s*[,;]\s*/).filter((part) => part !== '');
  const rules = names.map((part) => `${kind}=${part}`).join('|');
  report.warn('require-list', at, `is read as one ${kind}, not as a list; write "${rules}"`);
}

function hasOnlyFiles({ value }: AuthBlock, { tickets, backends }: PartialConfig): boolean {
  const login = value.ticket === undefined ? [] : tickets.get(value.ticket)?.value.login;
  const isFile = (name: string) => !backends.get(name)?.definition?.isDirectory;
  return login !== undefined && [...(value.backend ?? []), ...login].every(isFile);
}
