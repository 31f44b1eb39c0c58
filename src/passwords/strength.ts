// Runs in the threads of pool.ts, which load it when the first new password is rated.

import { ZxcvbnFactory } from '@zxcvbn-ts/core';
import { adjacencyGraphs, dictionary } from '@zxcvbn-ts/language-common';

export interface RateTask {
  readonly password: string;
  /** What an attacker knows of the person and the site. */
  readonly known: readonly string[];
}

export type Rating = 'sound' | 'common' | 'pattern' | 'personal';

/** The guesses that a password must withstand, as a power of ten. It is where zxcvbn's score 3 begins. */
const ENOUGH = 8;
/**
 * The threshold for the product of the guesses of a password's parts. zxcvbn alone accepts any three common words in a
 * row.
 */
const ENOUGH_IN_PARTS = 6.5;
/** zxcvbn's time grows faster than the length, so a long password is rated piece by piece. */
const PIECES = /.{1,64}/gsu;
const PIECE_LENGTH = 64;
const LONG_REPEAT = /(.{1,64}?)\1{2,}/gsu;
const SEPARATORS = /[\s_.,-]/g;
const MAX_KNOWN_WORDS = 400;
const MIN_KNOWN_BYTES = 3;

/** zxcvbn's dictionary is mostly English and its keyboard layouts are Latin, so these words and key rows are added. */
const IN_OTHER_LANGUAGES = [
  ...['passwort', 'motdepasse', 'contraseña', 'пароль', 'パスワード', '密码', '密碼'],
  ...['йцукен', 'йцукенгшщз', 'йцукенгшщзхъ', 'фывапр', 'фывапролджэ', 'ячсмит', 'ячсмитьбю'],
];

const LOOKALIKES: Readonly<Record<string, string>> = {
  a: '4@',
  b: '8',
  e: '3',
  g: '96',
  i: '1!|',
  l: '1!|',
  o: '0',
  s: '5$',
  t: '7+',
  z: '2',
};

const zxcvbn = new ZxcvbnFactory({
  graphs: adjacencyGraphs,
  dictionary: { passwords: dictionary['passwords-common'], others: IN_OTHER_LANGUAGES },
});

export function rate({ password, known }: RateTask): Rating {
  const text = password.normalize('NFKC');
  const rest = withoutKnownWords(text, known);
  if (rest !== undefined && rateText(rest) !== 'sound') return 'personal';
  return rateText(text);
}

function rateText(text: string): Rating {
  const short = text.length > PIECE_LENGTH ? text.replace(LONG_REPEAT, '$1$1') : text;
  let first: Rating | undefined;
  for (const piece of short.match(PIECES) ?? []) {
    const rating = ratePiece(piece);
    if (rating === 'sound') return rating;
    first ??= rating;
  }
  return first ?? 'pattern';
}

function ratePiece(piece: string): Rating {
  const joined = piece.replace(SEPARATORS, '');
  const whole = analyse(piece);
  const parts = joined === piece ? whole : analyse(joined);
  const forSeparators = Math.min(piece.length - joined.length, 3) / 2;
  if (whole.guesses >= ENOUGH && parts.product + forSeparators >= ENOUGH_IN_PARTS) return 'sound';
  return parts.hasCommonPart ? 'common' : 'pattern';
}

/** `guesses` and `product` are base-10 logarithms. */
function analyse(text: string): { guesses: number; product: number; hasCommonPart: boolean } {
  const { guessesLog10, sequence } = zxcvbn.check(text);
  let [product, wider] = [0, 0];
  for (const { pattern, token, guessesLog10: ofPart } of sequence) {
    product += ofPart;
    // zxcvbn counts ten guesses for any character. Characters of larger scripts get that factor for each of their UTF-8
    // bytes.
    if (pattern === 'bruteforce') wider += Buffer.byteLength(token) - [...token].length;
  }
  const hasCommonPart = sequence.some(({ pattern }) => pattern === 'dictionary');
  return { guesses: guessesLog10 + wider, product: product + wider, hasCommonPart };
}

const withoutAccents = (text: string): string =>
  text
    .normalize('NFKD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC');

/**
 * Removes the known words from the text, also in another letter case, backwards or with look-alike characters. Returns
 * undefined if the text contains none of them.
 */
function withoutKnownWords(text: string, known: readonly string[]): string | undefined {
  const words = known
    .flatMap((item) => {
      const parts = withoutAccents(item.toLowerCase()).match(/[\p{L}\p{M}]+|\p{N}+/gu) ?? [];
      return [parts, ...parts.map((part) => [part])].map((group) => [...group.join('')]);
    })
    .filter((letters) => Buffer.byteLength(letters.join('')) >= MIN_KNOWN_BYTES)
    .slice(0, MAX_KNOWN_WORDS)
    .sort((one, other) => other.length - one.length);
  if (words.length === 0) return undefined;
  const spellings = words
    .flatMap((letters) => [letters, letters.toReversed()])
    .map((letters) => letters.map((letter) => `[${letter}${LOOKALIKES[letter] ?? ''}]`).join('[ @_.-]?'));
  const plain = withoutAccents(text);
  const rest = plain.replace(new RegExp(spellings.join('|'), 'giu'), '');
  return rest === plain ? undefined : rest;
}
