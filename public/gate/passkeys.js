// Runs the button that has `data-passkey`. It asks the page's own address for options, asks the browser for a passkey, and
// posts the answer as the field `passkey`.
import { t, translate } from './conveniences.js';

/** Half the life of a challenge. */
const RENEW_MS = 5 * 60_000;

/** By the names of WebAuthn's errors. */
const PROBLEMS = {
  NotAllowedError: t`No passkey was used. The request was cancelled, took too long, or found no passkey for this site.`,
  InvalidStateError: t`This device already has a passkey for your account.`,
  SecurityError: t`The browser allows no passkeys at this address.`,
  NotSupportedError: t`This device cannot make a passkey that this site takes.`,
  TypeError: t`The site cannot be reached. Try again.`,
};

const button = document.querySelector('button[data-passkey]');
const { form } = button;
const notice = Object.assign(document.createElement('p'), { className: 'notice' });
notice.setAttribute('role', 'alert');
/** Rises with each request, so that an earlier one which is still fetching gives way. */
let turn = 0;
let renewal;

function say(problem) {
  notice.textContent = problem;
  button.before(notice);
}

async function loadLibrary() {
  await import('./webauthn.js');
  return globalThis.SimpleWebAuthnBrowser;
}

/** Of what has been typed, only the fields that the page marks go along. */
function fieldsWith(name, value) {
  const inputs = [
    ...form.querySelectorAll('input[type=hidden], input[type=checkbox]:checked'),
    ...document.querySelectorAll('input[data-passkey-field]'),
  ];
  return [...inputs.map((input) => [input.name, input.value]), [name, value]];
}

async function fetchOptions() {
  const body = new URLSearchParams(fieldsWith('passkey-options', '1'));
  const response = await fetch(location.href, { method: 'POST', body, redirect: 'manual' });
  if (response.ok) return response.json();
  // The session has ended or grown too old.
  if (response.type === 'opaqueredirect') return undefined;
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ? translate(problem.detail) : PROBLEMS.TypeError);
}

function post(credential) {
  const copy = Object.assign(document.createElement('form'), { method: 'post', hidden: true });
  for (const [name, value] of fieldsWith('passkey', JSON.stringify(credential)))
    copy.append(Object.assign(document.createElement('input'), { type: 'hidden', name, value }));
  document.body.appendChild(copy).submit();
}

/** Lets the browser list passkeys below the field for the user name. Nobody has asked for this, so it fails silently. */
async function offerAutofill() {
  const own = ++turn;
  if (!form.querySelector('[autocomplete$=webauthn]')) return;
  try {
    if (!(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
    const [library, optionsJSON] = await Promise.all([loadLibrary(), fetchOptions()]);
    if (own !== turn || !optionsJSON) return;
    clearTimeout(renewal);
    renewal = setTimeout(offerAutofill, RENEW_MS);
    post(await library.startAuthentication({ optionsJSON, useBrowserAutofill: true }));
  } catch {}
}

async function ask(event) {
  event.preventDefault();
  const own = ++turn;
  clearTimeout(renewal);
  notice.remove();
  try {
    const [library, optionsJSON] = await Promise.all([loadLibrary(), fetchOptions()]);
    if (own !== turn) return;
    // The plain form gets the same redirect, to where the person signs in or confirms.
    if (!optionsJSON) return form.submit();
    const start = button.dataset.passkey === 'create' ? library.startRegistration : library.startAuthentication;
    post(await start({ optionsJSON }));
  } catch (error) {
    if (own !== turn) return;
    say(PROBLEMS[error.name] ?? error.message);
    offerAutofill();
  }
}

if (window.PublicKeyCredential) {
  button.addEventListener('click', ask);
  Object.assign(button, { disabled: false, hidden: false });
  offerAutofill();
} else
  button.replaceWith(
    Object.assign(document.createElement('p'), {
      className: 'quiet',
      textContent: t`This browser cannot use passkeys here.`,
    }),
  );
