import { LIMITS } from '../limits.ts';

const LOCAL_PART = /^[\p{L}\p{M}\p{N}!#$%&'*+/=?^_`{|}~.-]{1,64}$/u;
const DOMAIN = /^[\p{L}\p{M}\p{N}_-]+(?:\.[\p{L}\p{M}\p{N}_-]+)*$/u;

/** Whether a text is one bare address (RFC 5321 section 4.1.2, without quoting), so that it can name no second recipient. */
export function isMailAddress(text: string): boolean {
  const [local = '', domain = '', ...rest] = text.split('@');
  return text.length <= LIMITS.emailBytes && rest.length === 0 && LOCAL_PART.test(local) && DOMAIN.test(domain);
}
