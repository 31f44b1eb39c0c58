import type { Branding, BrandingFile } from './branding.ts';
import { type Content, Html, html } from './html.ts';
import { inlineStyle } from './inline-style.ts';
import { NAVIGATION_SCRIPT, NAVIGATION_SCRIPT_HASH } from './navigation-script.ts';
import { type PageContext, PLAIN_ENGLISH } from './page-context.ts';
import { type Phrase, t } from './phrase.ts';
import { versioned } from './public-files.ts';
import { scriptTexts } from './script-texts.ts';

/** The headers of an operator's own error page, which may bring styles, images and scripts. */
export const ERROR_PAGE_HEADERS: readonly string[] = ['Cache-Control', 'no-store', 'X-Content-Type-Options', 'nosniff'];

export interface Page {
  readonly title: Phrase | string;
  readonly content: Content;
  /** Shown above the card that holds the content. */
  readonly banner?: Content;
  /** The page's own style sheets, by their names under `/_gate/assets/`. */
  readonly styleSheets?: readonly string[];
  /** Shown below the card. */
  readonly smallPrint?: Content;
  /** Whether a link to sign out stands below the card. */
  readonly linksToSignOut?: boolean;
  /** Whether the page has the script of navigation-script.ts. */
  readonly helpsNavigation?: boolean;
  /**
   * The page's own modules, by their names under `/_gate/assets/`. They run in this order, and may fetch from this
   * origin.
   */
  readonly scripts?: readonly string[];
  /** Texts that the page's scripts show but do not contain, such as messages from the gateway's JSON responses. */
  readonly scriptTexts?: readonly Phrase[];
  /** The other origins from which it loads images. */
  readonly imageOrigins?: readonly string[];
  /**
   * Whether the page also has its styles inline. This is for error pages, because the cause of the error may also keep
   * the browser from loading `/_gate/assets/`.
   */
  readonly isSelfContained?: boolean;
  /** Whether its address holds a token, which no Referer may then carry. */
  readonly hasSecretAddress?: boolean;
}

/** An inline copy of icon.svg, so that the icon is shown even if assets cannot be loaded. */
const MARK = new Html(
  '<svg width="44" height="44" viewBox="0 0 32 32" aria-hidden="true"><rect width="32" height="32" rx="8" fill="#0172ad"/><path fill="#fff" d="M7 9.5h18a1.5 1.5 0 0 1 1.5 1.5v2.75a2.25 2.25 0 0 0 0 4.5V21a1.5 1.5 0 0 1-1.5 1.5H7A1.5 1.5 0 0 1 5.5 21v-2.75a2.25 2.25 0 0 0 0-4.5V11A1.5 1.5 0 0 1 7 9.5z"/><path stroke="#0172ad" stroke-width="1.5" stroke-dasharray="2 2" d="M19.5 11v10"/></svg>',
);

function headersWith(allowed: readonly (string | false)[], hasSecretAddress?: boolean): string[] {
  const policy = ["default-src 'none'", ...allowed, "base-uri 'none'", "frame-ancestors 'none'"];
  return Object.entries({
    'Content-Security-Policy': policy.filter(Boolean).join('; '),
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
    // `no-referrer` is not used, because browsers would then also hide the Origin of a POST.
    'Referrer-Policy': hasSecretAddress ? 'strict-origin' : 'same-origin',
  }).flat();
}

/**
 * Returns the security headers of a gateway page. The page can load only what it declares, and cannot be framed or
 * cached. `form-action` is not set, because browsers also apply it to the redirect to another host after a sign-in.
 */
export function pageHeaders(page: Partial<Page>): string[] {
  const { helpsNavigation, scripts = [], imageOrigins = [], isSelfContained } = page;
  const fromSelf = (directive: string, ...others: (string | false | undefined)[]): string =>
    [directive, "'self'", ...others].filter(Boolean).join(' ');
  return headersWith(
    [
      fromSelf('style-src', isSelfContained && inlineStyle()?.source),
      fromSelf('img-src', 'data:', ...imageOrigins),
      fromSelf('script-src', helpsNavigation && NAVIGATION_SCRIPT_HASH),
      scripts.length > 0 && fromSelf('connect-src'),
    ],
    page.hasSecretAddress,
  );
}

/** The headers of a page that declares nothing, and of the gateway's answers that are not pages. */
export const PAGE_HEADERS: readonly string[] = pageHeaders({});

const asset = (name: string, folder = 'gate'): string => `/_gate/assets/${versioned(folder, name)}`;

const addressOf = ({ name, version }: BrandingFile): string => `/_gate/assets/${name}?v=${version.slice(0, 8)}`;

function headingOf({ title }: Page, { logo, title: site }: Branding): Html {
  const heading = html`<h1>${title}</h1>`;
  const mark = logo ? html`<img src="${addressOf(logo)}" alt="">` : MARK;
  return html`<div class="heading">${mark}${site ? html`<div><p class="site" dir="auto">${site}</p>${heading}</div>` : heading}</div>`;
}

function footerOf({ smallPrint, linksToSignOut }: Page, { help }: Branding): Content {
  const signOut = linksToSignOut && html`<a href="/_gate/logout">${t`Sign out`}</a>`;
  const links =
    (help || signOut) &&
    html`<p>${help && html`<a href="${help}">${t`Get help`}</a>`}${help && signOut && ' · '}${signOut}</p>`;
  return (links || smallPrint) && html`<footer>${links}${smallPrint && html`<small>${smallPrint}</small>`}</footer>`;
}

export function renderPage(page: Page, { branding, language }: PageContext = PLAIN_ENGLISH): string {
  const { title, content, helpsNavigation, isSelfContained } = page;
  const scripts = ['gate.js', ...(page.scripts ?? [])];
  // The style sheets are linked even if they are also inline, because a Content-Security-Policy from a route or a proxy
  // may forbid inline styles.
  return html`<!doctype html>
<html lang="${language}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">${scriptTexts(scripts, page.scriptTexts ?? [], language)}
<title>${title}${branding.title && ` · ${branding.title}`}</title>
<link rel="icon" href="${branding.logo ? addressOf(branding.logo) : asset('icon.svg')}">
${isSelfContained && inlineStyle()?.element}
<link rel="stylesheet" href="${asset('base.css', 'shared')}">
<link rel="stylesheet" href="${asset('gate.css')}">${page.styleSheets?.map((name) => html`<link rel="stylesheet" href="${asset(name)}">`)}${branding.styleSheets.map((sheet) => html`<link rel="stylesheet" href="${addressOf(sheet)}">`)}
${scripts.map((name) => html`<script type="module" src="${asset(name)}"></script>`)}
</head>
<body>${page.banner}
<main>
${headingOf(page, branding)}
${content}
</main>
${footerOf(page, branding)}${helpsNavigation && NAVIGATION_SCRIPT}
</body>
</html>
`.markupIn(language);
}
