import { domainToUnicode } from 'node:url';
import { providersOf } from '../checks/providers.ts';
import type { PartialConfig } from '../partial-config.ts';
import type { KeyPath } from '../problem.ts';
import type { Report } from '../report.ts';

/** Unicode's quotation marks, and the primes, accents, brackets and ornaments that people use as such. */
export const QUOTE = /[\p{Quotation_Mark}`´′″‵‶〈〉《》❛-❠❮❯]/u;
/**
 * Matches punctuation in a host name. It allows an apostrophe inside a name, because some scripts use it as a letter,
 * and the marks that may appear inside words (RFC 5892 appendix A).
 */
const PUNCTUATION = /^[ʻʼˮ]|[ʻʼˮ]$|(?![-._·・׳״་])\p{P}/u;

export const codePointOf = (character: string): string =>
  `U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}`;

/**
 * Warns of a quotation mark or other punctuation in a host. The conversion to ASCII has turned such a host into an xn--
 * name that no client will ask for.
 */
export function checkHostCharacters(host: string, at: KeyPath, report: Report): void {
  if (!host.includes('xn--')) return;
  const name = domainToUnicode(host.replace(/^\*\./, ''));
  const [quote] = QUOTE.exec(name) ?? [];
  const [found] = quote ?? PUNCTUATION.exec(name) ?? [];
  if (found === undefined) return;
  const [kind, cure] = quote ? ['quotation mark', 'remove the quotes'] : ['character', 'type the name again'];
  report.warn(
    'stray-character',
    at,
    `the ${kind} "${found}" (${codePointOf(found)}) counts as a part of the host; ${cure}`,
  );
}

export function checkAllowedDomains({ tickets }: PartialConfig, report: Report): void {
  for (const { at, value } of [...tickets.values()].flatMap(providersOf)) {
    const { allow } = value;
    for (const [index, domain] of typeof allow === 'object' ? allow.domains.entries() : [])
      checkHostCharacters(domain, [...at, 'allow', 'domains', index], report);
  }
}

/** Matches invisible characters, except for the zero-width joiner and non-joiner, which Persian and Indic words contain. */
const INVISIBLE = /(?!\u200c|\u200d)\p{Cf}|\u00a0/u;
const LAST_QUOTE = new RegExp(`^(?:(?!${QUOTE.source}).)*/${QUOTE.source}$|^[^"“„«]*["”»]$`, 'u');

export function checkPathCharacters(path: string, at: KeyPath, report: Report): void {
  const [invisible] = INVISIBLE.exec(path) ?? [];
  if (invisible)
    report.warn('stray-character', at, `holds the invisible character ${codePointOf(invisible)}; type the path again`);
  else if (LAST_QUOTE.test(path))
    report.warn('stray-character', at, 'ends in a quotation mark, which counts as a part of the path; remove it');
}
