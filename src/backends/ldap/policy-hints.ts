import { type Phrase, t } from '../../pages/phrase.ts';

const CONSTRAINT_VIOLATION = 19;
/** Windows gives this one error for every rule of a domain's policy. Samba adds words that name the rule. */
const PASSWORD_RESTRICTION = /^0000052D\b/i;

/** Each with its error in the policy control (draft-behera-ldap-password-policy section 6.2), and servers' words for it. */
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

/** Undefined where the answer to a change is not about the directory's rules for passwords. */
export function policyHint(code: number, policyError: number | undefined, words: string): Phrase | undefined {
  const named = RULES.find(([error]) => error === policyError);
  if (named) return named[2];
  if (code !== CONSTRAINT_VIOLATION && !PASSWORD_RESTRICTION.test(words)) return undefined;
  return RULES.find(([, pattern]) => pattern.test(words))?.[2] ?? ANY_RULE;
}
