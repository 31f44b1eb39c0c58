import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';

// A session's secrets are stored encrypted under its token, which only the browser holds.

const IV_BYTES = 12;
const TAG_BYTES = 16;

const derive = (token: string, purpose: string): Buffer => createHmac('sha256', token).update(purpose).digest();

/** Sessions that are older than the source register identify their owner's entry by this value. */
export const fingerprint = (token: string, stamp: string): string =>
  derive(token, `stamp:${stamp}`).toString('base64url');

export function seal(token: string, text: string | Uint8Array): string {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv('aes-256-gcm', derive(token, 'seal'), iv);
  return Buffer.concat([iv, cipher.update(text), cipher.final(), cipher.getAuthTag()]).toString('base64url');
}

export const unseal = (token: string, sealed: string): string => unsealBytes(token, sealed).toString();

export function unsealBytes(token: string, sealed: string): Buffer {
  const bytes = Buffer.from(sealed, 'base64url');
  const decipher = createDecipheriv('aes-256-gcm', derive(token, 'seal'), bytes.subarray(0, IV_BYTES), {
    authTagLength: TAG_BYTES,
  });
  decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
  return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES, -TAG_BYTES)), decipher.final()]);
}
