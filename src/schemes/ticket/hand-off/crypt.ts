import { createHash, timingSafeEqual } from 'node:crypto';
import { fromClientBytes } from '../../../http/header-text.ts';
import { type BadHandOff, badHandOff, type HandOff } from './hand-off.ts';
import { checkClaims, FieldError, type HandOffClaims } from './hand-off-claims.ts';

// This construction is specific to mod_auth_ticket, so no library implements it. docs/reference/login-pages.md says
// why it is weak.

const STEP_S = 5;
/** The data must be hex. MD5's padding bytes are not hex digits, so this rules out a length extension attack. */
const SHAPE = /^([\da-f]{32}):((?:[\da-f]{2})+)$/i;
const BASE64 = /^[a-z\d+/]+={0,2}$/i;

const md5 = (text: string): Buffer => createHash('md5').update(text).digest();
const stepAt = (now: number): number => Math.floor(now / 1000 / STEP_S) * STEP_S;
const sign = (key: string, step: number, data: string): Buffer => md5(`${key}${step}${data}`);
const padFor = (key: string, step: number): Buffer => md5(`${step}${key}`);

export function writeCrypt({ user, password = '' }: HandOffClaims, key: string, now: number): string {
  const step = stepAt(now);
  const pad = padFor(key, step);
  const plain = Buffer.from(Buffer.from(`${user}:${password}`).toString('base64'));
  let previous = 0;
  const cipher = plain.map((byte, index) => {
    previous ^= byte ^ pad.readUInt8(index % pad.length);
    return previous;
  });
  const data = Buffer.from(cipher).toString('hex');
  return `${sign(key, step, data).toString('hex')}:${data}`;
}

/** `text` is what follows `crypt:`. Throws a FieldError for a genuine value with unusable content. */
export function readCrypt(text: string, keys: readonly string[], now: number): HandOff | BadHandOff {
  const [, signatureHex, data] = SHAPE.exec(text) ?? [];
  if (signatureHex === undefined || data === undefined) {
    return badHandOff('hand-off-malformed', 'what follows crypt: is not 32 hex digits, a colon and data in hex');
  }
  const signature = Buffer.from(signatureHex, 'hex');
  const current = stepAt(now);
  for (const key of keys) {
    for (const step of [current, current - STEP_S, current + STEP_S]) {
      if (!timingSafeEqual(signature, sign(key, step, data))) continue;
      return {
        kind: 'hand-off',
        id: createHash('sha256').update('crypt').update(signature).digest('base64url'),
        validFrom: (step - STEP_S) * 1000,
        validUntil: (step + 2 * STEP_S) * 1000,
        ...claimsIn(Buffer.from(data, 'hex'), padFor(key, step)),
      };
    }
  }
  return badHandOff(
    'hand-off-key',
    `the signature fits none of the ticket's keys at this time; with crypt:, a wrong key and a clock that is more than ${STEP_S} s off look alike`,
  );
}

function claimsIn(cipher: Buffer, pad: Buffer): HandOffClaims {
  const plain = cipher.map((byte, index) => byte ^ pad.readUInt8(index % pad.length) ^ (cipher[index - 1] ?? 0));
  const encoded = Buffer.from(plain).toString('latin1');
  if (!BASE64.test(encoded)) throw new FieldError('the data does not decrypt to base64');
  const credentials = Buffer.from(encoded, 'base64');
  const colon = credentials.indexOf(':');
  if (colon === -1) throw new FieldError('the data has no colon between name and password');
  return checkClaims({
    user: fromClientBytes(credentials.subarray(0, colon)),
    password: fromClientBytes(credentials.subarray(colon + 1)),
  });
}
