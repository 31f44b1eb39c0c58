// Conveniences only: every page works without this file.
import { copyOnClick, showLocalTimes, t } from './conveniences.js';

const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

function addRevealButton(field) {
  const button = create('button', { type: 'button', className: 'reveal' });
  // With aria-label, a program that looks for the field by its label would find the button too.
  const [seen, spoken] = [create('span', { ariaHidden: 'true' }), create('span', { className: 'visually-hidden' })];
  button.append(seen, spoken);
  const show = (isShown) => {
    field.type = isShown ? 'text' : 'password';
    seen.textContent = isShown ? t`Hide` : t`Show`;
    spoken.textContent = isShown ? t`Hide password` : t`Show password`;
  };
  show(false);
  // A spelling checker may send what it reads to a server.
  Object.assign(field, { spellcheck: false, autocapitalize: 'none' });
  button.addEventListener('click', () => show(field.type === 'password'));
  // A browser keeps what was sent from a text field among its suggestions.
  field.form?.addEventListener('submit', () => show(false));
  field.after(button);
}

/** A list of codes is copied with one code on each line. */
function addCopyButton(element) {
  const codes = [...element.querySelectorAll('code')];
  const textContent = codes.length > 1 ? t`Copy all` : t`Copy`;
  const button = create('button', { type: 'button', className: 'copy secondary', textContent });
  button.setAttribute('aria-live', 'polite');
  copyOnClick(button, element, () => (codes.length > 0 ? codes : [element]).map((one) => one.textContent).join('\n'));
  element.after(button);
}

function enableBack(button) {
  button.hidden = history.length < 2;
  button.addEventListener('click', () => history.back());
}

for (const field of document.querySelectorAll('input[type="password"]')) addRevealButton(field);
for (const element of document.querySelectorAll('[data-copy]')) addCopyButton(element);
for (const button of document.querySelectorAll('[data-back]')) enableBack(button);
showLocalTimes();
