import type { OutageCode } from './errors.ts';
import type { Page } from './pages/layout.ts';
import { type Phrase, phraseOf } from './pages/phrase.ts';

type Answer = readonly [status: number, text: string];

// Several reasons share each of these texts, so that a client cannot learn which user names exist.
const SIGN_IN: Answer = [401, 'Sign in with a valid user name and password.'];
const NO_SESSION: Answer = [401, 'Sign in first.'];
const UNAVAILABLE: Answer = [503, 'Sign-in is not available at the moment. Try again shortly.'];

/** Every reason to refuse. The code goes to the log, and the status and text go to the client. */
export const REASONS = {
  'bad-request': [400, 'The request is not well-formed HTTP.'],
  'bad-target': [400, 'The address has a broken escape or a character that is not allowed.'],
  'bad-host': [400, 'The Host header is missing, repeated or not a host name.'],
  'bad-forwarded': [400, 'The proxy in front sent an X-Forwarded header that cannot be read.'],
  'bad-destination': [
    400,
    'The address in the Destination or If header cannot be read, or lies outside this application.',
  ],
  'bad-form': [400, 'A field of the form is not valid.'],
  'bad-password': [400, 'This password was refused. Choose another one.'],
  'sign-in-expired': [400, 'This sign-in is too old, is over already, or was begun in another browser.'],
  'hand-over-failed': [400, 'The sign-in could not be brought to this site. Try again.'],
  'passkey-unavailable': [400, 'Passkeys do not work at this address.'],
  'bad-logout-token': [400, "The logout token is not valid. The gateway's log has the cause."],
  'bad-progress-id': [400, 'X-Progress-ID must be 32 letters or digits.'],
  'ambiguous-path': [400, 'This path can be read in more than one way. Check its letter case and punctuation.'],
  'ambiguous-header': [400, 'A header that picks the route is repeated, or spelled in another way.'],
  'malformed-credentials': [400, 'The credentials cannot be read.'],
  'credentials-too-long': [400, 'A user name may have 255 bytes, and a password 1,024.'],
  'digest-uri-mismatch': [400, 'The Digest credentials were made for another address.'],
  'no-credentials': SIGN_IN,
  'unknown-user': SIGN_IN,
  'wrong-password': SIGN_IN,
  'digest-not-offered': SIGN_IN,
  'digest-stale': SIGN_IN,
  'digest-replayed': SIGN_IN,
  'not-permitted': [401, 'This account may not open this address. Sign in as another user.'],
  'token-unknown': [401, 'This API token is not valid here. It may have expired or been revoked.'],
  'no-ticket': NO_SESSION,
  'session-unknown': NO_SESSION,
  'session-outdated': NO_SESSION,
  'hand-off-malformed': NO_SESSION,
  'hand-off-format': NO_SESSION,
  'hand-off-key': NO_SESSION,
  'hand-off-clock': NO_SESSION,
  'hand-off-audience': NO_SESSION,
  'hand-off-used': NO_SESSION,
  'second-factor-required': [401, 'This address needs a sign-in with a second factor, or an API token made after one.'],
  'wrong-code': [401, 'Wrong code.'],
  'code-used': [401, "This code was used already. Wait for the app's next one."],
  'passkey-refused': [401, 'This passkey was not accepted. Use another one, or another way to sign in.'],
  'passkey-challenge': [401, 'The request for your passkey has expired. Try again.'],
  'passkey-second-step-only': [
    401,
    'This passkey cannot sign you in alone. Sign in the usual way, and use it as the second step.',
  ],
  'login-loop': [401, 'Signing in led back here without a session, several times. The log has the likely cause.'],
  forbidden: [403, 'This account may not open this address.'],
  'token-scope': [403, 'This API token is limited to other paths or methods.'],
  'share-unknown': [403, 'This link has expired or was revoked, or it is not for this address.'],
  'share-scope': [403, 'This link can only be used to read its address.'],
  'destination-refused': [403, 'Nothing may be moved or copied to that address from here.'],
  'provider-refused': [403, 'The provider did not sign you in.'],
  'provider-invalid': [403, "The provider's answer could not be verified. The gateway's log has the cause."],
  'not-allowed': [403, 'This account may not sign in here.'],
  'hand-over-refused': [403, 'Signing in does not work at this address. Try it with HTTPS and without a port.'],
  'access-ended': [403, 'This account may no longer open this address.'],
  'untrusted-proxy': [403, 'Only a trusted proxy may ask this.'],
  'cross-site': [403, 'This request came from another site.'],
  'csrf-token': [403, 'This form has expired, or cookies are blocked for this site. Try again.'],
  'file-denied': [403, 'This file is not served.'],
  'target-not-allowed': [403, 'No tunnel may lead to this target.'],
  'no-file': [404, 'Nothing is served at this address.'],
  'no-route': [404, 'Nothing is served at this address.'],
  'no-handler': [404, 'Nothing is served at this address.'],
  'method-not-allowed': [405, 'This method is not served here.'],
  'client-timeout': [408, 'The request took too long to arrive.'],
  'last-admin': [409, 'This change could leave the site without an admin.'],
  'link-unknown': [410, 'This link has expired, was used already, or was replaced by a newer one.'],
  'precondition-failed': [412, 'The file is not the version that the request asks for.'],
  'body-too-large': [413, 'The request body is larger than this address accepts.'],
  'url-too-long': [414, 'An address may have 8,192 bytes.'],
  'bad-range': [416, 'The file has no such range.'],
  'bad-expectation': [417, 'The only expectation that is met is 100-continue.'],
  throttled: [429, 'Too many failed sign-ins have come from this address. Try again later.'],
  'codes-throttled': [429, 'Too many wrong codes were given for this account. Try again later.'],
  'resets-throttled': [429, 'Too many links were asked for from this address. Try again later.'],
  'head-too-large': [431, 'The request headers may have 32,768 bytes. Clearing the cookies of this site may help.'],
  'internal-error': [500, 'The gateway failed. Its log has the cause.'],
  'script-failed': [500, 'The script failed. The log has the cause.'],
  'hook-failed': [500, 'A hook failed. The log has the cause.'],
  'no-websockets': [501, 'The application at this address is reached over HTTP/2, which carries no WebSockets here.'],
  'upstream-failed': [502, 'The application behind the gateway cannot be reached, or its answer was broken.'],
  'backend-unavailable': UNAVAILABLE,
  'state-unavailable': UNAVAILABLE,
  'provider-unavailable': UNAVAILABLE,
  'hash-queue-full': UNAVAILABLE,
  'factors-in-doubt': [
    503,
    'The gateway cannot tell which second factors this account has. Ask whoever runs this site to restore them, or to run "ticketgate users reset --factors".',
  ],
  'password-not-stored': [503, 'The new password could not be stored.'],
  'gateway-busy': [503, 'The gateway is too busy for this request. Try again shortly.'],
  'scripts-busy': [503, 'Too many scripts are running. Try again shortly.'],
  'script-timeout': [504, 'The script did not answer in time.'],
  'upstream-timeout': [504, 'The application behind the gateway did not answer in time.'],
} as const satisfies Record<string, Answer> & Record<OutageCode, Answer>;

export type Reason = keyof typeof REASONS;

/** The reason's text for a page. */
export const reasonText = (reason: Reason): Phrase => phraseOf(REASONS[reason][1]);

export interface Refusal {
  readonly kind: 'refuse';
  readonly reason: Reason;
  /** The exact cause. It goes to the log, and never to the client. */
  readonly detail?: string;
  /** What the operator can do, and which provider is concerned. Both go only to the log. */
  readonly cure?: string;
  readonly provider?: string;
  /**
   * The user name, for the log only. It is set only if a backend knows the name, because an unknown name may be a
   * password that was typed into the wrong field.
   */
  readonly user?: string;
  /** Response headers, as a flat list of names and values. */
  readonly headers?: readonly string[];
  /** Overrides the reason's status. */
  readonly status?: number;
  /** The page that a browser gets in place of the reason's text. */
  readonly page?: Page;
  /** The URL at which the client can sign in. */
  readonly login?: string;
}

export function refusal(reason: Reason, detail?: string): Refusal {
  const refused = { kind: 'refuse', reason, detail } as const;
  return reason === 'gateway-busy' || reason === 'scripts-busy'
    ? { ...refused, headers: ['Retry-After', '1'] }
    : refused;
}
