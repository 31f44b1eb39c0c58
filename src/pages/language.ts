export const LANGUAGES = ['en', 'de', 'fr', 'es', 'pt', 'ru', 'ja', 'zh'] as const;

export type Language = (typeof LANGUAGES)[number];

/** How much of an Accept-Language header is read. Browsers send about ten characters for each language. */
const MAX_HEADER_LENGTH = 512;

/** RFC 9110 sections 12.4.2 and 12.5.4. Script and region are dropped: each language has one catalogue. */
const RANGE = /^(\*|[a-z]{1,8})((?:[-_][a-z\d]{1,8})*)(?:[ \t]*;[ \t]*q=(0(?:\.\d*)?|1(?:\.0*)?))?$/;

export const isLanguage = (tag: string): tag is Language => LANGUAGES.some((language) => language === tag);

/** The weights of our languages and of `*`, in the order of the header. */
function weightsIn(header: string): [Language | '*', number][] {
  const items = header.slice(0, MAX_HEADER_LENGTH).toLowerCase().split(',');
  if (header.length > MAX_HEADER_LENGTH) items.pop();
  const weights: [Language | '*', number][] = [];
  for (const item of items) {
    const [, tag = '', region, q = '1'] = RANGE.exec(item.trim()) ?? [];
    // A weight of 0 for one region does not reject the language as a whole.
    if ((tag === '*' || isLanguage(tag)) && (Number(q) > 0 || !region)) weights.push([tag, Number(q)]);
  }
  return weights;
}

/** Picks the supported language that an Accept-Language header prefers. `fallback` is used if the header names none. */
export function chooseLanguage(header: string | undefined, fallback: Language): Language {
  if (!header) return fallback;
  const weights = weightsIn(header);
  const unnamed = (): Language | undefined =>
    [fallback, ...LANGUAGES].find((language) => !weights.some(([tag]) => tag === language));
  let best: Language | undefined;
  let bestWeight = 0;
  for (const [tag, weight] of weights) {
    const language = weight > bestWeight && (tag === '*' ? unnamed() : tag);
    if (language) [best, bestWeight] = [language, weight];
  }
  return best ?? unnamed() ?? fallback;
}
