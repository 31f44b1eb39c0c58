import { type Phrase, t } from '../../pages/phrase.ts';

const CONSTRAINT_VIOLATION = 19;
/** Windows returns this same error for every rule of a domain's policy. Samba adds text that names the rule. */
const PASSWORD_RESTRICTION = /^0000052D\b/i;

/**
 * Each rule has its error number in the policy control (draft-behera-ldap-password-policy section 6.2), a pattern for
 * servers' messages about it, and a hint for the user.
 */
const RULES: readonly (readonly [error: number, words: RegExp, hint: Phrase])[] = [
  [
    7,
    /too young|too soon|minimum (?:age|life)/i,
    t`Your password was changed too recently. The directory allows the next change only later.`,
  ],
  [
    8,
    /history|already used|not being changed|reuse/i,
    t`You have used this password before, and the directory does not take it again. Choose another one.`,
  ],
  [6, /too short|at least \d+ characters/i, t`The directory asks for a longer password.`],
  [9, /too long/i, t`The directory asks for a shorter password.`],
  [
    5,
    /complexity|quality|syntax/i,
    t`The directory asks for a more complex password. Try one with capitals, small letters, digits and punctuation, and without your name.`,
  ],
];

const ANY_RULE = t`The directory's rules refuse this password. It may be too short, not complex enough or used before, or your last change may be too recent.`;

/** Returns a hint for the user, or undefined if the change was not refused because of the directory's password policy. */
export function policyHint(code: number, policyError: number | undefined, words: string): Phrase | undefined {
  const named = RULES.find(([error]) => error === policyError);
  if (named) return named[2];
  if (code !== CONSTRAINT_VIOLATION && !PASSWORD_RESTRICTION.test(words)) return undefined;
  return RULES.find(([, pattern]) => pattern.test(words))?.[2] ?? ANY_RULE;
}
