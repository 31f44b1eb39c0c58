import { z } from 'zod';
import { label, listOf, section } from '../values.ts';

const MAX_VALUES = 32;

const valuesOf = (item: z.ZodType<string, string | number>) =>
  listOf(item, 0)
    .refine((values) => values.length <= MAX_VALUES, `must have at most ${MAX_VALUES} values`)
    .prefault([]);

const method = label.refine((value) => value !== 'pwd', 'pwd is a password, which is one factor; name mfa or otp');

/** The schema of `secondFactor` for a provider or an external page. */
export const assurance = section({
  amr: valuesOf(method).describe('Values in the claim amr, of which one is enough.'),
  // Keycloak's levels are digits, which YAML reads as numbers.
  acr: valuesOf(z.union([label, z.int().transform(String)])).describe(
    'Values of the claim acr, of which one is enough.',
  ),
}).refine(({ amr, acr }) => amr.length + acr.length > 0, 'names no value; give it amr or acr');
