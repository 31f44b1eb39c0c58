import { LOOKAROUND, OPTIONAL, QUANTIFIER, regexTokens } from './regex-tokens.ts';

/** A longer pattern is not analysed, which also bounds the recursion. */
const MAX_SOURCE = 2000;
const MAX_LENGTH = 500;
const NO_CHARACTER = /^(?:[$^]|\\[bB])$/;
const FILLERS = [...'abcdefghijklmnopqrstuvwxyz1023456789ABCDEFGHIJKLMNOPQRSTUVWXYZ/.-_~=&:'];

function characterFor(token: string): string {
  if (NO_CHARACTER.test(token)) return '';
  if (/^(?:\\\W|[^.])$/.test(token)) return token.slice(-1);
  const pattern = new RegExp(token);
  return FILLERS.find((filler) => pattern.test(filler)) ?? '';
}

/** Returns a short text that probably matches. Lookarounds and backreferences are ignored, so the caller must test it. */
export function exampleMatch({ source }: RegExp): string {
  if (source.length > MAX_SOURCE) return '';
  const tokens = regexTokens(source);
  let at = 0;

  function firstAlternative(): string {
    const first = sequence();
    while (tokens[at++] === '|') sequence();
    return first;
  }

  function sequence(): string {
    let text = '';
    for (let token = tokens[at]; token !== undefined && token !== '|' && token !== ')'; token = tokens[at]) {
      at++;
      const part = token.startsWith('(') ? firstAlternative() : characterFor(token);
      const quantifier = QUANTIFIER.test(tokens[at] ?? '') ? (tokens[at++] ?? '') : '';
      if (LOOKAROUND.test(token) || OPTIONAL.test(quantifier)) continue;
      const times = Math.min(Number(/\d+/.exec(quantifier)?.[0] ?? 1), MAX_LENGTH);
      text = (text + part.repeat(times)).slice(0, MAX_LENGTH);
    }
    return text;
  }

  return firstAlternative();
}
