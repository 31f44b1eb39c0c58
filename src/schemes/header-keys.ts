import { hash, randomBytes } from 'node:crypto';
import { hashByAddress } from '../http/hash-by-address.ts';

const SECRET = randomBytes(24).toString('base64');

/** A keyed hash of an Authorization header and the address that it came from, under which a result can be remembered. */
export const headerKey = hashByAddress((address, header) => hash('sha256', `${SECRET}${address} ${header}`, 'base64'));
