import { z } from 'zod';
import { label, listOf, section, text } from '../values.ts';

const MAX_WORDS = 50;

export const passwords = section({
  minLength: z
    .int()
    .min(1)
    .max(64)
    .optional()
    .describe('The fewest characters of a new password, beside the 12 bytes that it always needs.'),
  words: listOf(label, 0)
    .refine(
      (words) => words.length <= MAX_WORDS,
      `may have at most ${MAX_WORDS} words; put whole passwords in breached`,
    )
    .prefault([])
    .describe('Names of your organisation, products and projects, of which no new password may be made.'),
  breached: text
    .optional()
    .describe('A file of passwords that nobody may choose, or of their SHA-1 hashes, one on each line.'),
});
