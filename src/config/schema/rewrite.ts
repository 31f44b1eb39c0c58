import { z } from 'zod';
import { CAPTURE_FIELDS, TEMPLATE_VARIABLES, unknownVariable } from '../../http/url-template.ts';
import { regex, section } from '../values.ts';
import { when } from './conditions.ts';

export const template = z
  .string()
  .regex(/^[^\p{Cc} ]*$/u, 'cannot hold a space or a control character; write a space as %20')
  .refine((written) => !unknownVariable(written), {
    error: `has an unknown variable; there are $0 to $9, $cap0 to $cap9, $${TEMPLATE_VARIABLES.join(', $')}, and $$ for a dollar sign`,
  });

export const capture = section({
  field: z
    .string()
    .toLowerCase()
    .regex(
      new RegExp(`^(?:${CAPTURE_FIELDS.join('|')}|header:[\\w-]+)$`),
      `must be ${CAPTURE_FIELDS.join(', ')}, or header: and a name`,
    )
    .describe(
      "The part of the request: authority, path, query, address, scheme, method, or header: and a header's name.",
    ),
  match: regex.describe('A JavaScript regular expression for that part.'),
})
  .meta({ id: 'capture' })
  .optional()
  .describe('A further pattern, whose groups are $cap0 to $cap9.');

export const rewriteRule = section({
  match: regex.describe('A JavaScript regular expression for the path and query, with their escapes.'),
  to: template
    .regex(/^(?:[/$][^#]*)?$/, 'must be a path that starts with a slash and has no #; another site needs a redirect')
    .describe('The new path and query, with $1 to $9 for captures. Empty leaves the request alone.'),
  capture,
  repeat: z.boolean().optional().describe('Tries the rewrites again on the result.'),
});

export const rewrite = section({
  ...rewriteRule.shape,
  when: when.optional().describe('The conditions under which the rewrite applies, with the same keys as on a route.'),
});
