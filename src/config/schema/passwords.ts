import { z } from 'zod';
import { label, listOf, section, text } from '../values.ts';

const MAX_WORDS = 50;

export const passwords = section({
  minLength: z
    .int()
    .min(1)
    .max(64)
    .optional()
    .describe('The minimum number of characters in a new password. It always needs at least 12 bytes as well.'),
  words: listOf(label, 0)
    .refine(
      (words) => words.length <= MAX_WORDS,
      `may have at most ${MAX_WORDS} words; put whole passwords in breached`,
    )
    .prefault([])
    .describe('Words on which no new password may be based, such as the names of your organisation and products.'),
  breached: text
    .optional()
    .describe('A file of passwords that nobody may choose, or of their SHA-1 hashes, one on each line.'),
});
