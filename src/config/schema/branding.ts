import { z } from 'zod';
import { LANGUAGES } from '../../pages/language.ts';
import { label, section } from '../values.ts';

export const branding = section({
  title: label.optional().describe("The site's name, on every page and in authenticator apps."),
  language: z
    .enum(LANGUAGES)
    .default('en')
    .describe('The language of the pages for a browser that asks for none of the eight.'),
});
