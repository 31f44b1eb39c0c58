const MAX_LENGTH = 2048;
/** Matches a query field's name. A field without a value has none, because it may itself be a token with base64 padding. */
const NAME = /^[^=]*=(?=[^=])/;
/** A mail program may have escaped the `?` of a share link, which moves the token into the path. */
const SHARE_TOKEN = /tgs_[\w-]{43}/g;

/** Removes a URL's query values and any credentials before its host, because applications put keys and tokens there. */
export function loggableUrl(url: string): string {
  const cut = (url.includes('tgs_') ? url.replace(SHARE_TOKEN, '*') : url)
    .slice(0, MAX_LENGTH)
    .replace(/^(\w+:\/\/)[^/?]*@/, '$1');
  const mark = cut.indexOf('?');
  if (mark === -1) return cut;
  const fields = cut.slice(mark + 1).split('&');
  return `${cut.slice(0, mark)}?${fields.map((field) => `${NAME.exec(field)?.[0] ?? ''}*`).join('&')}`;
}
