import { hash, randomBytes } from 'node:crypto';
import { hashByAddress } from '../http/hash-by-address.ts';

const SECRET = randomBytes(24).toString('base64');

/** Returns a cache key for an Authorization header: a keyed hash of the header and the client's address. */
export const headerKey = hashByAddress((address, header) => hash('sha256', `${SECRET}${address} ${header}`, 'base64'));
