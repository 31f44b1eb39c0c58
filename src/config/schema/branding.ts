import { z } from 'zod';
import { isLanguage, LANGUAGES } from '../../pages/language.ts';
import { label, section, text } from '../values.ts';

const MAX_TITLE = 64;
const MAX_HELP = 2048;

const NO_COLOR = 'must be a colour such as "#0b5" or "#00bb55", in quotes, because YAML reads a bare # as a comment';

function isHelpAddress(address: string): boolean {
  const url = /[\s\p{Cc}]/u.test(address) ? null : URL.parse(address);
  if (url?.protocol === 'mailto:') return /.@./.test(url.pathname);
  return url !== null && /^https?:\/\//i.test(address) && url.username === '' && url.password === '';
}

export const branding = section({
  title: label
    .max(MAX_TITLE)
    .regex(/\S/, 'must not be blank')
    .refine((title) => !/\p{Cs}/u.test(title), 'must not contain half a character')
    .optional()
    .describe("The site's name, on every page, in authenticator apps and for passkeys."),
  logo: text.optional().describe('An image file for the top of every page: SVG, PNG, JPEG, GIF, WebP, AVIF or ICO.'),
  color: z
    .string({ error: NO_COLOR })
    .regex(/^#(?:[\da-fA-F]{3}){1,2}$/, NO_COLOR)
    .optional()
    .describe('The colour of buttons and links, such as "#0b5".'),
  css: text
    // This file is public, so the suffix is checked to keep a mistake from publishing a password file.
    .regex(/\.[cC][sS][sS]$/, 'must be the name of a file that ends in .css')
    .optional()
    .describe("A style sheet that every page loads after the gateway's own."),
  help: z
    .string()
    .max(MAX_HELP)
    .refine(
      isHelpAddress,
      'must be an address such as https://example.org/help or mailto:it@example.org, without spaces or a password',
    )
    .optional()
    .describe('Where the link "Get help" on every page leads: an http, https or mailto address.'),
  language: z
    .string()
    // This is not an enum, because then an unsupported code would get a "did you mean" instead of the list of languages.
    .refine(isLanguage, `must be one of ${LANGUAGES.join(', ')}`)
    .meta({ enum: [...LANGUAGES] })
    .default('en')
    .describe('The language of the pages for a browser that asks for none of the available ones.'),
});
