// What the gateway's pages and the pastebin's both add where scripts run.

const texts = new Map(Object.entries(JSON.parse(document.querySelector('meta[name="texts"]')?.content ?? '{}')));

/** An English text in the page's language, if the page has brought a translation. */
export const translate = (text) => texts.get(text) ?? text;

/** Marks a text, which has no values, so that the gateway sends its translation along. */
export const t = ([text]) => translate(text);

async function copyText(element, text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // Over plain HTTP there is no clipboard API.
    getSelection().selectAllChildren(element);
    const fill = (event) => {
      event.clipboardData.setData('text/plain', text);
      event.preventDefault();
    };
    document.addEventListener('copy', fill, { once: true });
    const copied = document.execCommand('copy');
    if (copied) getSelection().removeAllRanges();
    return copied;
  }
}

export function copyOnClick(button, element, textOf = () => element.textContent) {
  const label = button.textContent;
  button.addEventListener('click', async () => {
    button.textContent = (await copyText(element, textOf())) ? t`Copied` : t`Press Ctrl+C`;
    setTimeout(() => {
      button.textContent = label;
    }, 2000);
  });
}

/** A time such as "5 minutes ago" stays as it is, and gets the local time as its tooltip. */
export function showLocalTimes() {
  // A translated page writes times in its own language, with the habits of the reader's region.
  const { lang } = document.documentElement;
  const locale = lang === 'en' ? undefined : (navigator.languages.find((tag) => tag.startsWith(`${lang}-`)) ?? lang);
  const format = new Intl.DateTimeFormat(locale, { dateStyle: 'medium', timeStyle: 'short' });
  for (const time of document.querySelectorAll('time[datetime]')) {
    const local = format.format(new Date(time.dateTime));
    if (time.hasAttribute('data-relative')) time.title = local;
    else Object.assign(time, { title: time.textContent, textContent: local });
  }
}
