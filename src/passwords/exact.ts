import { type HashFormat, identifyHash } from './formats.ts';
import { unicodeForms } from './forms.ts';
import type { Verifier } from './verifier.ts';

/** Whether another password would give the same hash. DES reads eight characters, and seven bits of each. */
function isReadInPart(password: string, format: HashFormat | undefined): boolean {
  if (format === 'bcrypt') return Buffer.byteLength(password) >= 72;
  return format === 'des-crypt' && !/^[\x01-\x7f]{1,7}$/.test(password);
}

/** Treats a password as wrong if the hash covers only a part of it. That takes as long as any other refusal. */
export const exactVerifier = (verifier: Verifier): Verifier => ({
  verify(check) {
    const { format } = identifyHash(check.hash ?? '');
    const isCut = unicodeForms(check.password).some((form) => isReadInPart(form, format));
    return verifier.verify(isCut ? { ...check, hash: undefined } : check);
  },
});
