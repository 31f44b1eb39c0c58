const MAX_LENGTH = 2048;
/** A field without a value may be a token itself, with base64's padding. */
const NAME = /^[^=]*=(?=[^=])/;
/** A mail program may have escaped the `?` of a share link, which moves the token into the path. */
const SHARE_TOKEN = /tgs_[\w-]{43}/g;

/** A URL without the values in its query, or a password before its host: applications put keys and tokens there. */
export function loggableUrl(url: string): string {
  const cut = (url.includes('tgs_') ? url.replace(SHARE_TOKEN, '*') : url)
    .slice(0, MAX_LENGTH)
    .replace(/^(\w+:\/\/)[^/?]*@/, '$1');
  const mark = cut.indexOf('?');
  if (mark === -1) return cut;
  const fields = cut.slice(mark + 1).split('&');
  return `${cut.slice(0, mark)}?${fields.map((field) => `${NAME.exec(field)?.[0] ?? ''}*`).join('&')}`;
}
