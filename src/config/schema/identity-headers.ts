import { z } from 'zod';
import {
  FRAMING,
  foldHeaderName,
  IDENTITY_FIELDS,
  IDENTITY_HEADERS,
  type IdentityField,
} from '../../http/header-names.ts';
import type { IdentityNames } from '../route-config.ts';
import { invalid, parsedBy } from '../values.ts';
import { headerName } from './headers.ts';

/**
 * These headers cannot carry the identity. A name in `identityHeaders` is removed from the requests of every route and
 * is sent in every forward-auth response, which would break their usual function.
 */
const RESERVED_HEADER =
  /^(?:host|(?:set-)?cookie|authorization|www-authenticate|proxy|origin|referer|destination|location|cache-control|range|forwarded|(?:accept|if|content|sec|access-control)(?:-.*)?|x-forwarded-(?:for|proto|host|port|prefix|method|uri))$/;

const listedName = headerName.max(64).superRefine((written, context) => {
  const folded = foldHeaderName(written);
  if (FRAMING.has(folded)) context.addIssue('belongs to the connection or the framing, and cannot carry the identity');
  else if (RESERVED_HEADER.test(folded))
    context.addIssue('has a meaning of its own in HTTP or for the gateway; choose a name such as X-User');
});

/** Routes without identity headers share this Map, which saves memory in a large configuration. */
const NO_NAMES: IdentityNames = new Map();

function parseNames(written: Record<string, IdentityField>): IdentityNames {
  const seen = new Set<string>();
  const names = new Map<string, IdentityField>();
  for (const [name, field] of Object.entries(written)) {
    const folded = foldHeaderName(name);
    if (seen.has(folded)) invalid(`names ${name} twice; applications ignore letter case, and take _ for -`);
    seen.add(folded);
    if (!IDENTITY_HEADERS.has(folded)) names.set(name, field);
    else if (name.toLowerCase() !== IDENTITY_FIELDS[field].toLowerCase())
      invalid(`${name} is one of the gateway's own identity headers, which cannot be changed; choose another name`);
  }
  return names.size > 0 ? names : NO_NAMES;
}

export const identityHeaders = z
  .record(listedName, z.enum(['user', 'groups', 'name', 'email', 'source']))
  .transform(parsedBy(parseNames));
