import { z } from 'zod';
import { section, sourceId, text } from '../values.ts';
import { ldapBackend } from './ldap.ts';

const fileBackend = section({
  type: z.enum(['plain', 'htpasswd', 'htdigest']).describe('The format of the password file.'),
  id: sourceId,
  file: text.describe('The password file. It is read again when it changes.'),
  groupFile: text.optional().describe('A group file, with lines such as "ops: ann bob".'),
});

export const backend = z.discriminatedUnion('type', [fileBackend, ldapBackend]);
